"""Three daemons on one PostgreSQL, through the loss of a node and of the database."""

import hashlib
import os
import re
import resource
import signal
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from harness import (
    CRAWLING,
    ENDLESS,
    HOUSES,
    POSTGRES,
    QUICK,
    SMALL,
    Relay,
    new_store,
    run,
    sql,
    succeed,
    timed,
    until,
)

pytestmark = pytest.mark.cluster


@pytest.fixture
def store():
    return new_store()


@pytest.fixture
def nodes(prepare, store):
    """They start together on an empty database. The first only serves HTTP."""
    nodes = [prepare("--workers", workers, store=store) for workers in (0, 1, 1)]
    for node in nodes:
        node.launch()
    for node in nodes:
        node.await_port()
    return nodes


@contextmanager
def database_away(mode):
    succeed(os.environ["TEST_PG_CTL"], "stop", "-m", mode)
    try:
        yield
    finally:
        succeed(os.environ["TEST_PG_CTL"], "start")


def runner(nodes):
    """The one node that is running a job."""
    [node] = until(lambda: [node for node in nodes if node.metric("descentd_running_jobs")])
    return node


def ends(nodes):
    """Stops the nodes, and gives the id of each job that any of them has ended."""
    for node in nodes:
        if node.process:
            node.stop()
    return sorted(re.findall(r" job id=(\w+)", "".join(node.log for node in nodes)))


def test_every_job_runs_once_and_any_node_has_it(nodes, store):
    def submit(i):
        return nodes[i % 3].submit({"problem": {**SMALL, "A": [[1]], "b": [i]}})

    with ThreadPoolExecutor(6) as pool:
        ids = list(pool.map(submit, range(90)))
    assert [nodes[i % 2].ended(id)["result"]["x"][0] for i, id in enumerate(ids)] == pytest.approx(
        range(90)
    )
    assert ends(nodes) == sorted(ids) and " job id=" not in nodes[0].log
    assert sql(store, "SELECT count(*) FROM schema_versions") == "1"


def test_jobs_start_by_priority_on_a_node_with_the_memory(start, store):
    front = start("--workers", 0, store=store)
    wide = {"shape": [1, 300_000], "rows": [0], "cols": [0], "values": [1]}
    large = front.submit({"problem": {**SMALL, "A": wide, "b": [1]}, "priority": 9})
    ids = [front.submit({**timed(0.01), "priority": priority}) for priority in (0, 2, 0, 1)]
    start("--workers", 1, "--max-memory", "16M", store=store)
    assert sorted(ids, key=lambda id: front.ended(id)["started_at"]) == [
        ids[i] for i in (1, 3, 0, 2)
    ]
    assert front.job(large)["state"] == "queued"
    start("--workers", 1, store=store)
    assert front.ended(large)["result"]["status"] == "optimal"


def test_any_node_streams_resumes_cancels_and_knows_keys(nodes):
    key = {"Idempotency-Key": "once"}
    id = nodes[0].submit(ENDLESS, headers=key)
    assert [node.submit(ENDLESS, headers=key) for node in nodes] == [id] * 3
    busy = runner(nodes)
    [idle] = {*nodes[1:]} - {busy}
    stream = nodes[0].events(id)
    seen = [next(stream) for _ in range(20)]
    resumed = idle.events(id, after=seen[-1]["id"])
    seen.append(next(resumed))
    assert idle.job(id)["progress"]["iteration"] > 0
    assert nodes[0].cancel(id)["result"]["status"] == "cancelled"
    assert [*seen, *resumed] == [*seen[:20], *stream] == list(busy.events(id))


def test_a_deletion_reaches_the_node_that_runs_the_job(nodes):
    dataset = nodes[0].upload(HOUSES)
    id = nodes[0].submit({"problem": {"type": "fit", "dataset": dataset}, "algorithm": CRAWLING})
    busy = runner(nodes)
    stream = nodes[0].events(nodes[0].running(id))
    next(stream)
    nodes[0].call("DELETE", f"/v1/datasets/{dataset}", status=409)
    nodes[0].call("DELETE", f"/v1/jobs/{id}", status=204)
    busy.call("GET", f"/v1/jobs/{id}", status=404)
    assert list(stream)[-1]["data"]["state"] == "cancelled"
    until(lambda: not busy.metric("descentd_running_jobs"))
    nodes[0].call("DELETE", f"/v1/datasets/{dataset}", status=204)
    busy.call("POST", "/v1/jobs", {"problem": {"type": "fit", "dataset": dataset}}, status=422)


def test_large_data_goes_in_chunks_and_is_cached(nodes, store):
    dataset = nodes[0].upload("u,y\n" + "1,3\n2,5\n" * 300_000)
    inline = {**SMALL, "A": [[2]] * 300_000, "b": [6] * 300_000}
    for problem, x in [({"type": "fit", "dataset": dataset}, 2), (inline, 3)]:
        assert nodes[0].ended(nodes[0].submit({"problem": problem}))["result"][
            "x"
        ] == pytest.approx([x])
    assert sql(store, "SELECT count(*) FROM chunks GROUP BY file ORDER BY 1").split() == ["2", "3"]
    copies = [
        hashlib.sha256(path.read_bytes()).digest()
        for node in nodes
        for path in node.data.glob("cache/*")
    ]
    assert len(copies) == 2 and len(set(copies)) == 1


def test_a_killed_nodes_job_runs_again_elsewhere(nodes):
    id = nodes[0].submit(ENDLESS)
    stream = nodes[0].events(id)
    assert [next(stream)["event"] for _ in range(3)] == ["state", "state", "progress"]
    runner(nodes).kill()
    again = next(event for event in stream if event["event"] == "state")
    assert again["data"]["state"] == "queued" and next(stream)["data"]["state"] == "running"
    done = nodes[0].cancel(id)
    assert list(stream)[-1]["data"] == done and ends(nodes) == [id]


def test_a_job_cancelled_on_a_dead_node_ends_without_a_worker(start, store):
    front, solver = start("--workers", 0, store=store), start(store=store)
    id = front.running(front.submit(ENDLESS))
    solver.kill()
    assert front.cancel(id)["state"] == "cancelled"


def test_a_node_with_a_full_disk_still_solves(start, store):
    front, solver = start("--workers", 0, store=store), start(store=store)
    resource.prlimit(solver.process.pid, resource.RLIMIT_FSIZE, (20_000, -1))
    job = {"problem": {"type": "fit", "dataset": front.upload("u,y\n" + "1,3\n2,5\n" * 300_000)}}
    assert front.ended(front.submit(job))["result"]["x"] == pytest.approx([2])


def test_a_large_result_crosses_a_slow_link(start, store):
    address = urlsplit(store)
    database = SimpleNamespace(
        connect=lambda: socket.create_connection((address.hostname, address.port))
    )
    with closing(Relay(database, bytes_per_second=2e5)) as link:
        node = start(
            store=store.replace(f"127.0.0.1:{address.port}", link.url.removeprefix("http://"))
        )
        wide = {"shape": [1, 700_000], "rows": [0], "cols": [0], "values": [1]}
        assert (
            node.ended(node.submit({"problem": {**SMALL, "A": wide, "b": [1]}}))["state"] == "done"
        )
        node.stop()


def test_slow_commits_do_not_cost_a_live_node_its_lease(start, store):
    node = start(store=store + "%20-ccommit_delay%3D100000%20-ccommit_siblings%3D0")
    job = timed(7)
    job["algorithm"]["trace_every"] = 20_000
    node.ended(node.submit(job))
    assert sql(store, "SELECT restarts FROM jobs") == "0"


def test_a_database_that_hangs_counts_as_away_and_costs_no_lease(nodes, store):
    id = nodes[0].running(nodes[0].submit(ENDLESS))
    sessions = sql(
        store, "SELECT pid FROM pg_stat_activity WHERE application_name = 'descentd'"
    ).split()
    postmaster = Path(sql(store, "SHOW data_directory"), "postmaster.pid").read_text().split()[0]
    try:
        succeed("bash", "-c", 'kill -STOP "$@" || true', "-", postmaster, *sessions)
        nodes[0].call("GET", "/readyz", status=503)
    finally:
        succeed("bash", "-c", 'kill -CONT "$@" || true', "-", postmaster, *sessions)
    until(lambda: nodes[0].call("GET", "/readyz").status == 200)
    lease = f"SELECT leased_until > now() FROM jobs WHERE id = '{id}'"
    until(lambda: sql(store, lease) == "t")
    assert nodes[0].cancel(id)["result"] and sql(store, "SELECT restarts FROM jobs") == "0"


def test_a_stopped_node_hands_its_job_over_without_blame(nodes, store):
    id = nodes[0].running(nodes[0].submit(ENDLESS))
    busy = runner(nodes)
    busy.stop()
    runner([node for node in nodes if node is not busy])
    assert sql(store, f"SELECT restarts, crashes FROM jobs WHERE id = '{id}'") == "1|0"


@pytest.mark.parametrize("other_has_ended", [False, True])
def test_a_paused_node_cannot_overwrite_the_new_owner(nodes, other_has_ended):
    id = nodes[0].running(nodes[0].submit(timed(3)))
    paused = runner(nodes)
    paused.process.send_signal(signal.SIGSTOP)
    first_start = nodes[0].job(id)["started_at"]
    second_start = until(lambda: (at := nodes[0].job(id)["started_at"]) != first_start and at)
    if other_has_ended:
        nodes[0].ended(id)
    paused.process.send_signal(signal.SIGCONT)  # past its time_limit, so it ends its run at once
    until(lambda: not paused.metric("descentd_running_jobs"))
    job = nodes[0].ended(id)
    assert job["started_at"] == second_start and [node.ended(id) for node in nodes] == [job] * 3
    assert ends(nodes) == [id] and " job id=" not in paused.log


@pytest.mark.parametrize("mode", ["fast", "immediate"])
def test_solves_go_on_while_the_database_restarts(nodes, store, mode):
    endless = nodes[0].running(nodes[0].submit(ENDLESS))
    busy = runner(nodes)
    short = nodes[0].running(nodes[0].submit(timed(4)))
    queued = [nodes[0].submit(QUICK) for _ in range(3)]
    stream = nodes[0].events(short)
    next(stream)
    with database_away(mode):
        for node in nodes:
            assert node.call("POST", "/v1/jobs", QUICK, status=503).headers["Retry-After"]
            node.call("POST", "/v1/datasets", HOUSES, status=503)
            node.call("GET", "/readyz", status=503)
            node.get("/healthz")
        seconds = busy.job(endless)["progress"]["seconds"]
        until(lambda: busy.job(endless)["progress"]["seconds"] > seconds + 4)  # past every lease
        until(lambda: any("will be stored" in node.log for node in nodes))
    assert list(stream)[-1]["data"]["result"]["status"] == "time_limit"
    for node in nodes:
        until(lambda node=node: node.call("GET", "/readyz").status == 200)
    assert {nodes[0].ended(id)["result"]["status"] for id in queued} == {"optimal"}
    nodes[0].cancel(endless)
    assert sql(store, "SELECT max(restarts) FROM jobs") == "0" and ends(nodes) == sorted(
        [endless, short, *queued]
    )
    assert all("away" in node.log and urlsplit(POSTGRES).password not in node.log for node in nodes)


@pytest.mark.parametrize("password", ["hush", "hush@hush", "hush/hush", "hush%zz", "hush?hush"])
def test_no_password_is_printed(tmp_path, password):
    url = POSTGRES.replace(urlsplit(POSTGRES).password, password)
    for words in (["--store", url], [url], [f"--stor={url}"]):
        done = run("descentd", "--listen=127.0.0.1:0", "--data-dir", tmp_path / "data", *words)
        assert (
            done.returncode != 0
            and done.stderr
            and "hush" not in (done.stdout + done.stderr).replace(str(tmp_path), "")
        )


def test_a_newer_schema_is_refused(start, store, tmp_path):
    start(store=store).stop()
    sql(store, "INSERT INTO schema_versions VALUES (1000)")
    done = run("descentd", "--listen=127.0.0.1:0", "--data-dir", tmp_path, "--store", store)
    assert done.returncode == 1 and "version 1000" in done.stderr


def test_copying_needs_a_store_that_no_daemon_is_using(start, store, tmp_path):
    for folder, advice in [
        (tmp_path, "there is no store"),
        (start(store=None).data, "another daemon"),
    ]:
        done = run("descentd", "--data-dir", folder, "--copy-to", store)
        assert done.returncode == 1 and advice in done.stderr
