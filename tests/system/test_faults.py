"""Repeats, stops, crashes, and running out of disk or memory."""

import json
import os
import random
import resource
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException
from pathlib import Path

import pytest

from harness import BUILD, ENDLESS, HOUSES, QUICK, SMALL, run, until

pytestmark = pytest.mark.service


def test_a_key_gives_the_first_job_whatever_has_changed(start):
    daemon = start("--workers", 1, "--max-queued", 1)
    dataset = daemon.upload(HOUSES)
    job = {"problem": {"type": "fit", "dataset": dataset, "l2": 1}}
    first = daemon.ended(daemon.submit(job, headers={"Idempotency-Key": '"k 1"'}))
    daemon.call("DELETE", f"/v1/datasets/{dataset}", status=204)
    daemon.kill()
    daemon.start()
    daemon.running(daemon.submit(ENDLESS))
    daemon.submit(ENDLESS)
    key = {"Idempotency-Key": "k 1"}
    assert (
        daemon.call("POST", "/v1/jobs?wait=1", json.dumps(job, indent=1), key, status=200).json
        == first
    )
    assert first["id"] in daemon.call("POST", "/v1/jobs", QUICK, key, status=422).json["detail"]
    daemon.call("POST", "/v1/jobs", QUICK, {"Idempotency-Key": "k 2"}, status=429)
    for wrong in ('""', "k" * 256):
        assert (
            "1 to 255"
            in daemon.call("POST", "/v1/jobs", QUICK, {"Idempotency-Key": wrong}, status=422).text
        )


def test_repeats_that_come_at_once_make_one_job(daemon):
    with ThreadPoolExecutor(16) as pool:
        ids = list(
            pool.map(
                lambda i: daemon.submit(QUICK, headers={"Idempotency-Key": str(i // 16)}),
                range(160),
            )
        )
    assert [len(set(ids[i : i + 16])) for i in range(0, 160, 16)] == [1] * 10
    assert len(daemon.get("/v1/jobs")["jobs"]) == 10
    other = {"problem": {**SMALL, "b": [1, 4, 4]}}
    daemon.call("POST", "/v1/jobs", other, {"Idempotency-Key": "0"}, status=422)


def test_stops_close_streams_and_are_not_crashes(daemon):
    id = daemon.submit(ENDLESS)
    last = 0
    for _ in range(4):
        stream = daemon.events(daemon.running(id), after=last)
        first = next(stream)
        daemon.stop()
        events = [first, *stream]
        assert first["id"] > last and first["event"] == "state" and events[-1]["event"] != "done"
        last = events[-1]["id"]
        daemon.start()
    assert daemon.cancel(daemon.running(id))["result"]["status"] == "cancelled"


def test_a_job_that_was_running_in_three_crashes_fails(start):
    daemon = start("--workers", 1, "--lease", 1)
    suspect, waiting = daemon.submit(ENDLESS), daemon.submit(QUICK)
    for _ in range(3):
        daemon.running(suspect)
        daemon.kill()
        if daemon.store:  # a node without workers sees the lease out
            daemon.start("--workers", 0)
            until(lambda: daemon.job(suspect)["state"] == "queued")
            daemon.stop()
        daemon.start()
    failed = daemon.ended(suspect)
    assert failed["state"] == "failed" and "3 times" in failed["error"]["detail"]
    assert daemon.ended(waiting)["result"]["status"] == "optimal"


@pytest.mark.sqlite
def test_kills_under_load_lose_no_accepted_job(daemon):
    def load(_):
        with suppress(OSError, HTTPException):
            while True:
                accepted.append(daemon.submit(QUICK))

    accepted = []
    moments = random.Random(0)
    for _ in range(5):
        with ThreadPoolExecutor(4) as pool:
            count = len(accepted)
            clients = pool.map(load, range(4))
            until(lambda: len(accepted) > count)  # noqa: B023
            time.sleep(moments.uniform(0, 0.03))
            daemon.kill()
        list(clients)
        daemon.start()
        assert {daemon.ended(id)["result"]["status"] for id in accepted[count:]} == {"optimal"}


@pytest.mark.sqlite
def test_a_result_waits_for_room_on_the_disk(daemon):
    id = daemon.running(daemon.submit(ENDLESS))
    usual = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (20_000, usual[1]))
    daemon.call("POST", "/v1/jobs", QUICK, status=507)
    assert daemon.call("POST", f"/v1/jobs/{id}/cancel", status=200).json["state"] == "running"
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, usual)
    assert daemon.ended(id)["result"]["status"] == "cancelled"
    assert daemon.ended(daemon.submit(QUICK))["state"] == "done"


@pytest.mark.sqlite
@pytest.mark.skipif(
    run("unshare", "-rm", "mount", "-t", "tmpfs", "none", "/mnt").returncode != 0,
    reason="mounts are not allowed",
)
def test_a_full_disk_refuses_work_and_recovers(prepare):
    daemon = prepare()
    daemon.data.mkdir()
    mount = 'mount -t tmpfs -o size=16m none "$0" && exec "$@"'
    daemon.program = ["unshare", "-rm", "sh", "-c", mount, daemon.data, BUILD / "descentd"]
    daemon.start()
    other = Path(f"/proc/{daemon.process.pid}/root{daemon.data}/other")
    running = daemon.running(daemon.submit(ENDLESS))
    with suppress(OSError):
        other.write_bytes(bytes(16 << 20))
    for path, body in [("/v1/jobs", QUICK), ("/v1/datasets", HOUSES)]:
        daemon.call("POST", path, body, status=507)
    daemon.call("GET", "/readyz", status=503)
    assert daemon.cancel(running)["result"]["status"] == "cancelled"
    other.unlink()
    daemon.get("/readyz")

    bulky = {"problem": {**SMALL, "A": [[1.5]] * 15_000, "b": [3] * 15_000}}
    accepted = []
    while (reply := daemon.call("POST", "/v1/jobs", bulky)).status == 202:
        accepted.append(daemon.ended(reply.json["id"]))
    assert reply.status == 507 and {job["result"]["status"] for job in accepted} == {"optimal"}
    for job in accepted:
        daemon.call("DELETE", f"/v1/jobs/{job['id']}", status=204)
    assert daemon.ended(daemon.submit(bulky))["result"]["x"] == pytest.approx([2])


@pytest.mark.plain
def test_a_failed_allocation_fails_one_job(start):
    daemon = start("--workers", 1, "--max-memory", "1T")
    daemon.ended(daemon.submit(QUICK))
    first = daemon.running(daemon.submit(ENDLESS))
    wide = {"shape": [1, 10_000_000], "rows": [0], "cols": [0], "values": [1]}
    hungry = daemon.submit(
        {"problem": {**SMALL, "A": wide, "b": [1]}, "algorithm": {"method": "lbfgs"}}
    )
    modest = daemon.submit(QUICK)
    pages = int(Path(f"/proc/{daemon.process.pid}/statm").read_text().split()[0])
    resource.prlimit(
        daemon.process.pid,
        resource.RLIMIT_AS,
        (pages * os.sysconf("SC_PAGESIZE") + (300 << 20), -1),
    )
    daemon.cancel(first)
    assert "memory" in daemon.ended(hungry)["error"]["detail"]
    assert daemon.ended(modest)["result"]["status"] == "optimal"


def test_a_log_that_nobody_reads_holds_nothing_up(tmp_path):
    words = ["descentd", "--listen=127.0.0.1:0", "--data-dir", tmp_path]
    with subprocess.Popen(
        words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        try:
            url = process.stdout.readline().split()[-1]
            assert (
                run("curl", "-s", f"{url}/{'a' * 150}[1-8000]").stdout.count('"status":404') == 8000
            )
        finally:
            process.terminate()
        assert "lines were dropped" in process.stderr.read()
