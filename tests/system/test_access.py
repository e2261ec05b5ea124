"""Tokens, other sites and TLS."""

import http.client
import json
import ssl

import pytest

from harness import ENDLESS, HOUSES, QUICK, SMALL, TOKENS, run

pytestmark = pytest.mark.service
SECOND = {"Authorization": f"Bearer {TOKENS[1]}"}
JOB_ROUTES = [
    ("GET", ""),
    ("GET", "/events"),
    ("GET", "/trace"),
    ("GET", "/request"),
    ("GET", "/plot.svg"),
    ("POST", "/cancel"),
    ("POST", "/predict"),
    ("DELETE", ""),
]


@pytest.mark.parametrize(
    "given",
    [
        None,
        "Bearer",
        "Bearer first",
        f"Bearer {TOKENS[0]}x",
        f"Bearer {TOKENS[0]} x",
        f"Basic {TOKENS[0]}",
    ],
)
def test_a_token_is_needed(guarded, given):
    headers = {"Authorization": given}
    for method, path in [
        ("GET", "/v1/jobs"),
        ("POST", "/v1/jobs"),
        ("POST", "/v1/datasets"),
        ("GET", "/v1/methods"),
        ("GET", "/metrics"),
        ("GET", "/v1/other"),
        ("PUT", "/v1/jobs"),
    ]:
        assert (
            guarded.call(method, path, QUICK, headers, status=401)
            .headers["WWW-Authenticate"]
            .startswith("Bearer")
        )
    for path in ("/healthz", "/readyz", "/", "/openapi.json"):
        guarded.call("GET", path, headers=headers, status=200)
    assert guarded.get("/v1/jobs", headers={"Authorization": f"bearer  {TOKENS[0]}"})["jobs"] == []


def test_a_token_sees_only_its_own(guarded):
    dataset = guarded.upload(HOUSES)
    fit = {"problem": {"type": "fit", "dataset": dataset, "l2": 1}}
    key = {"Idempotency-Key": "same"}
    ended = guarded.ended(guarded.submit(fit, headers=key))["id"]
    running = guarded.running(guarded.submit(ENDLESS))
    for id in (ended, running):
        for method, route in JOB_ROUTES:
            guarded.call(method, f"/v1/jobs/{id}{route}", {"A": [[1, 1]]}, SECOND, status=404)
    for method in ("GET", "DELETE"):
        guarded.call(method, f"/v1/datasets/{dataset}", headers=SECOND, status=404)
    for query in ("jobs", "jobs?state=running", "datasets"):
        assert guarded.get(f"/v1/{query}", headers=SECOND)[query.partition("?")[0]] == []
    for job in (fit, {"problem": SMALL, "algorithm": {"warm_start": ended}}):
        assert (
            "there is no"
            in guarded.call("POST", "/v1/jobs", job, SECOND, status=422).json["detail"]
        )
    assert guarded.call("POST", "/v1/datasets", HOUSES, SECOND, status=201).json["id"] != dataset
    assert guarded.job(running)["state"] == "running"
    guarded.cancel(running)
    own = guarded.call("POST", "/v1/jobs?wait=60", QUICK, {**SECOND, **key}, status=200).json["id"]
    guarded.call("GET", f"/v1/jobs/{own}/plot.svg?with={ended}", headers=SECOND, status=404)
    guarded.call("POST", f"/v1/jobs/{own}/predict", {"dataset": dataset}, SECOND, status=422)


def test_a_name_carries_jobs_over_to_a_new_token(start, token_file):
    daemon = start()
    before_tokens = daemon.submit(QUICK)
    daemon.stop()
    token_file.write_text(
        f"\ufeff# the team\r\n\r\n{TOKENS[0]} anonymous\r\n  {TOKENS[1]}\tlab # until May\r\n"
    )
    daemon.start("--token-file", token_file)
    daemon.get(f"/v1/jobs/{before_tokens}", headers={"Authorization": f"Bearer {TOKENS[0]}"})
    id = daemon.submit(QUICK, headers=SECOND)
    daemon.stop()
    token_file.write_text("third-0123456789abcdef lab")
    daemon.start("--token-file", token_file)
    daemon.call("GET", f"/v1/jobs/{id}", headers=SECOND, status=401)
    daemon.get(f"/v1/jobs/{id}", headers={"Authorization": "Bearer third-0123456789abcdef"})


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (None, "No such file"),
        (b"\n# none\n", "no tokens"),
        (b"hush1\nhush1 b\n", "line 2"),
        (b"hush1 a b", "line 1"),
        ("hush\u00e9".encode(), "line 1"),
        ("hush1".encode("utf-16"), "UTF-8"),
    ],
)
def test_a_wrong_token_file_stops_the_start(tmp_path, content, advice):
    if content:
        (tmp_path / "tokens").write_bytes(content)
    done = run(
        "descentd",
        "--listen=127.0.0.1:0",
        "--data-dir",
        tmp_path,
        "--token-file",
        tmp_path / "tokens",
    )
    assert (
        done.returncode == 1
        and advice in done.stderr
        and "hush" not in done.stderr.replace(str(tmp_path), "")
    )


def test_tokens_reach_neither_the_log_nor_the_store(guarded):
    guarded.ended(guarded.submit(QUICK))
    guarded.call(
        "GET",
        f"/v1/jobs?token={TOKENS[0]}",
        headers={"Authorization": f"Bearer {TOKENS[1]}x"},
        status=401,
    )
    guarded.stop()
    written = [guarded.log_path, *(path for path in guarded.data.rglob("*") if path.is_file())]
    assert "token=line-1" in guarded.log and not any(
        b"0123456789abcdef" in path.read_bytes() for path in written
    )


def test_any_host_will_do_with_tokens_and_for_probes(guarded, daemon):
    foreign = {"Host": "elsewhere.test"}
    guarded.get("/v1/jobs", headers=foreign)
    daemon.call("GET", "/v1/jobs", headers=foreign, status=403)
    daemon.get("/readyz", headers=foreign)


def test_only_named_origins_are_allowed(start, token_file):
    daemon = start(
        "--token-file",
        token_file,
        "--allow-origin",
        "https://one.test,http://two.test:81",
        token=TOKENS[0],
    )
    for origin in ("https://one.test", "http://two.test:81"):
        asked = daemon.call(
            "OPTIONS", "/v1/jobs", headers={"Origin": origin, "Authorization": None}, status=204
        )
        assert "Authorization" in asked.headers["Access-Control-Allow-Headers"]
        for job, status in [(QUICK, 202), ({}, 422)]:
            assert (
                daemon.call("POST", "/v1/jobs", job, {"Origin": origin}, status).headers[
                    "Access-Control-Allow-Origin"
                ]
                == origin
            )
    for origin in ("http://one.test", "https://one.test.evil.test", "http://two.test", "null"):
        for method in ("OPTIONS", "POST"):
            assert (
                "Access-Control-Allow-Origin"
                not in daemon.call(method, "/v1/jobs", QUICK, {"Origin": origin}, 403).headers
            )


def test_tls(start, certificate, tmp_path):
    daemon = start("--tls-cert", certificate[0], "--tls-key", certificate[1])
    connection = http.client.HTTPSConnection(
        "127.0.0.1", daemon.port, context=ssl.create_default_context(cafile=certificate[0])
    )
    connection.request("POST", "/v1/jobs?wait=60", json.dumps(QUICK))
    assert (
        daemon.url.startswith("https://") and json.load(connection.getresponse())["state"] == "done"
    )
    connection.close()
    with pytest.raises((OSError, http.client.HTTPException)):
        daemon.get("/healthz")
    done = run(
        "descentd",
        "--listen=127.0.0.1:0",
        "--data-dir",
        tmp_path / "other",
        "--tls-cert",
        certificate[0],
        "--tls-key",
        certificate[0],
    )
    assert done.returncode == 1 and "--tls-key" in done.stderr
