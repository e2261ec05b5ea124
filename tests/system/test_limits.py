"""What keeps one client, or the passing of time, from using the daemon up."""

import json
import select
import time
from contextlib import ExitStack, closing, suppress

import pytest

from harness import CRAWLING, ENDLESS, HOUSES, QUICK, SMALL, timed, until

pytestmark = pytest.mark.service
POST = "POST /v1/jobs HTTP/1.1\r\nHost: localhost\r\nContent-Length: {}\r\n\r\n"


def test_connections_past_the_limit_are_told_so(start):
    daemon = start("--max-connections", 3)
    with ExitStack() as held:
        for _ in range(3):
            held.enter_context(closing(daemon.send("GET", "/healthz"))).getresponse().read()
        refused = daemon.call("GET", "/v1/jobs", status=503)
        assert "--max-connections" in refused.json["detail"] and refused.headers["Retry-After"]
        daemon.get("/healthz")
    until(lambda: daemon.call("GET", "/v1/jobs").status == 200)


@pytest.mark.parametrize(
    ("opening", "drip"),
    [("", b""), ("GET /healthz HTTP/1.1\r\nSlow: ", b"a"), (POST.format(10**6), b" ")],
)
def test_silent_and_slow_clients_are_cut_off(start, opening, drip):
    def is_closed():
        with suppress(ConnectionError):
            client.sendall(drip)
            return select.select([client], [], [], 0.1)[0] and client.recv(100) == b""
        return True

    with start("--idle-timeout", 1).connect() as client:
        client.sendall(opening.encode())
        until(is_closed)


def test_waits_streams_and_steady_uploads_outlast_the_timeout(start):
    daemon = start("--idle-timeout", 2)
    id = daemon.submit(timed(4))
    with (
        daemon.connect() as client,
        closing(daemon.send("GET", f"/v1/jobs/{id}?wait=60")) as waiting,
    ):
        stream = daemon.events(id)
        next(stream)
        body = json.dumps(QUICK).encode()
        client.sendall(POST.format(40 * 5000 + len(body)).encode())
        for _ in range(40):
            client.sendall(b" " * 5000)
            time.sleep(0.1)
        client.sendall(body)
        assert client.recv(100).startswith(b"HTTP/1.1 202")
        assert (
            json.load(waiting.getresponse())["state"] == "done"
            and list(stream)[-1]["event"] == "done"
        )


def test_clients_that_give_up_waiting_free_their_connections(daemon):
    id = daemon.submit(ENDLESS)
    with ExitStack() as held:
        for _ in range(5):
            held.enter_context(closing(daemon.send("GET", f"/v1/jobs/{id}?wait=3600")))
        until(lambda: daemon.metric("descentd_http_connections") == 6)
    until(lambda: daemon.metric("descentd_http_connections") == 1)


def test_a_stranger_is_refused_before_a_large_body(guarded):
    with guarded.connect() as client:
        client.sendall(POST.format(10**9).encode())
        assert client.recv(100).startswith(b"HTTP/1.1 401")


@pytest.mark.parametrize("job", [ENDLESS, timed(1e9)])
def test_no_job_outlasts_the_limit_on_time(start, job):
    daemon = start("--max-job-time", 1)
    result = daemon.ended(daemon.submit(job))["result"]
    assert result["status"] == "time_limit" and "--max-job-time" in result["warnings"][0]
    assert daemon.ended(daemon.submit(timed(0.01)))["result"]["warnings"] == []


def test_bodies_share_the_memory(start):
    daemon = start("--max-memory", "16M")
    start_of_body = '{"problem": {"b": [' + "1," * 1_300_000
    with daemon.connect() as client:
        client.sendall((POST.format(10**7) + start_of_body).encode())
        until(lambda: daemon.metric("descentd_memory_requests_bytes") > 10_000_000)
        assert (
            "--max-memory"
            in daemon.call("POST", "/v1/jobs", start_of_body, status=503).json["detail"]
        )
        fit = daemon.ended(daemon.submit(QUICK))["id"]
        tall = {"shape": [150_000, 2], "rows": [0], "cols": [0], "values": [1]}
        daemon.call("POST", f"/v1/jobs/{fit}/predict", {"A": tall}, status=503)
    until(lambda: daemon.metric("descentd_memory_requests_bytes") == 0)
    daemon.call("POST", "/v1/jobs", start_of_body, status=400)
    daemon.call("POST", f"/v1/jobs/{fit}/predict", {"A": tall}, status=200)


def test_a_program_that_could_not_be_held_is_refused(start):
    columns = "".join(f" x{j} cost 1\n" for j in range(20_000))
    refused = start("--max-memory", "1M").call(
        "POST", "/v1/datasets", f"NAME\nROWS\n N cost\nCOLUMNS\n{columns}ENDATA\n", status=413
    )
    assert "--max-memory" in refused.json["detail"]


def test_retention_removes_what_is_old_and_unused(start):
    daemon = start("--retention", "3s", "--workers", 2)
    used = daemon.upload(HOUSES)
    running = daemon.submit({"problem": {"type": "fit", "dataset": used}, "algorithm": CRAWLING})
    daemon.upload("1,2\n3,4\n")
    large = {"problem": {**SMALL, "A": [[1]] * 20_000, "b": [2] * 20_000}}
    daemon.submit(large)
    until(lambda: len(daemon.get("/v1/datasets")["datasets"]) == 1)
    until(lambda: [job["id"] for job in daemon.get("/v1/jobs")["jobs"]] == [running])
    assert daemon.get(f"/v1/datasets/{used}")["rows"] == 40
    daemon.cancel(running)
    until(lambda: not daemon.get("/v1/datasets")["datasets"])
    assert daemon.get("/v1/jobs")["jobs"] == []
    until(lambda: not list(daemon.data.glob("*/*")))
