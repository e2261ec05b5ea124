"""Metrics and the log."""

import json
import os
import re

import pytest

from harness import ENDLESS, QUICK, run, until

pytestmark = pytest.mark.service
NAME = 'two\nlines "quoted" \x1b[2J\u009b'


def test_metrics_count_jobs_and_requests(start):
    daemon = start("--workers", 1)
    daemon.ended(daemon.submit(QUICK))
    daemon.ended(
        daemon.submit(
            {"problem": {"type": "quadratic", "P": [[1, 2], [2, 1]], "A": [[1, 1]], "upper": 1}}
        )
    )
    daemon.running(daemon.submit(ENDLESS))
    daemon.cancel(daemon.submit(QUICK))
    daemon.submit(QUICK)
    daemon.call("GET", '/"odd"', status=404)
    expected = {
        'jobs_total{outcome="optimal"}': 1,
        'jobs_total{outcome="failed"}': 1,
        'jobs_total{outcome="cancelled"}': 1,
        "jobs_total": 3,
        "queue_depth": 1,
        "running_jobs": 1,
        "job_wait_seconds_count": 2,
        'job_solve_seconds_bucket{le="+Inf"}': 2,
        'http_requests_total{method="POST",route="/v1/jobs",code="202"}': 5,
        'http_requests_total{method="other",route="other",code="404"}': 1,
    }
    until(lambda: {name: daemon.metric(f"descentd_{name}") for name in expected} == expected)
    assert (
        daemon.metric("descentd_memory_jobs_bytes") > 0
        and daemon.metric("process_resident_memory_bytes") > 1e6
    )
    checked = run(
        os.environ["PROMTOOL"], "check", "metrics", input=daemon.call("GET", "/metrics").text
    )
    assert (checked.returncode, checked.stderr) == (0, "")


def log_of_some_work(daemon):
    id = daemon.call("POST", "/v1/jobs?wait=60", {**QUICK, "name": NAME}, status=200).json["id"]
    daemon.call("GET", "/a%0Ab%1B%FF", status=404)
    daemon.stop()
    assert not {"\x1b", "\u009b"} & set(daemon.log)
    return id, daemon.log.splitlines()


def test_the_log_has_a_line_for_each_request_and_job(daemon):
    id, lines = log_of_some_work(daemon)
    assert len(lines) == 5 and all(re.match(r"\d{4}-\S+Z ", line) for line in lines)
    assert re.search(
        rf"request method=POST path=/v1/jobs status=200 seconds=\S+ client=127.0.0.1 job={id}\n",
        daemon.log,
    )
    assert f"job id={id} outcome=optimal " in daemon.log


def test_the_log_can_be_json(start):
    id, lines = log_of_some_work(start("--log-format", "json"))
    entries = sorted(
        map(json.loads, lines), key=lambda entry: (entry["event"], entry.get("status") or 0)
    )
    assert [(entry["event"], entry.get("status")) for entry in entries] == [
        ("job", None),
        ("note", None),
        ("note", None),
        ("request", 200),
        ("request", 404),
    ]
    assert (entries[0]["id"], entries[0]["name"]) == (id, NAME.replace("\u009b", "??"))


def test_a_quiet_log_has_only_the_start_and_stop(start):
    assert len(log_of_some_work(start("--quiet"))[1]) == 2
