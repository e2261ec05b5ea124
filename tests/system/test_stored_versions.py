"""Every store that a release has written must open whole, and go into a cluster whole.

Each archive in stores/ has a data folder, and the replies that its daemon gave. Never change one:
running this file adds one for the version that the build writes.
"""

import json
import sqlite3
import tarfile
import tempfile
from contextlib import closing
from pathlib import Path

import pytest

from harness import (
    CRAWLING,
    ENDLESS,
    HOUSES,
    PLAN,
    QUICK,
    SMALL,
    TOKENS,
    Daemon,
    new_store,
    succeed,
)

STORES = Path(__file__).with_name("stores")
ARCHIVES = sorted(STORES.glob("*.tar.xz"))
TOKEN_FILE = f"{TOKENS[0]} anonymous\n{TOKENS[1]}\n"
KEY = {"Idempotency-Key": "kept"}
NEW_HOUSE = "side,age,area\nnorth,2,100\n"


def holds(found, expected):
    """A later release may add fields."""
    if isinstance(expected, dict):
        return all(key in found and holds(found[key], value) for key, value in expected.items())
    if isinstance(expected, list):
        return len(found) == len(expected) and all(map(holds, found, expected))
    return found == expected


def check_whole(daemon, kept):
    for token, replies in kept["replies"].items():
        for path, expected in replies.items():
            assert holds(
                daemon.get(path, headers={"Authorization": f"Bearer {token}"}), expected
            ), path
    for id, x in kept["unfinished"].items():
        assert daemon.ended(id)["result"]["x"] == pytest.approx(x, abs=1e-4)
    assert daemon.submit(QUICK, headers=KEY) == kept["keyed"]
    predicted = daemon.call(
        "POST", f"/v1/jobs/{kept['fit']}/predict", {"dataset": daemon.upload(NEW_HOUSE)}, status=200
    )
    assert predicted.json["predictions"] == pytest.approx([300], abs=1e-3)
    assert daemon.call("POST", "/v1/datasets", HOUSES).status == 200
    assert daemon.cancel(daemon.running(kept["running"]))["result"]["status"] == "cancelled"


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def unpacked(request, prepare, token_file):
    token_file.write_text(TOKEN_FILE)
    daemon = prepare("--token-file", token_file, "--workers", 2, store=None, token=TOKENS[0])
    succeed("tar", "-xf", request.param, "-C", daemon.data.parent)
    return daemon, json.loads(daemon.data.with_name("kept.json").read_text())


@pytest.mark.service
@pytest.mark.sqlite
def test_a_stored_version_opens_whole(unpacked):
    unpacked[0].start()
    check_whole(*unpacked)


@pytest.mark.cluster
def test_a_stored_version_is_copied_to_a_cluster_whole(unpacked, start, token_file):
    source, kept = unpacked
    store = new_store()
    words = ["descentd", "--data-dir", source.data, "--copy-to", store]
    assert succeed(*words) == "copied {} jobs and {} datasets\n".format(*kept["counts"])
    assert succeed(*words) == "copied 0 jobs and 0 datasets\n"
    check_whole(
        start("--token-file", token_file, "--workers", 2, store=store, token=TOKENS[0]), kept
    )


def schema_version(data):
    with closing(sqlite3.connect(data / "descentd.sqlite")) as store:
        return store.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.sqlite
def test_the_current_version_has_an_archive(daemon):
    assert STORES / f"version-{schema_version(daemon.data)}.tar.xz" in ARCHIVES


def fill(daemon):
    houses, plan, sparse = map(daemon.upload, [HOUSES, PLAN, "2 1:1\n3 2:1\n"])
    fit = {"type": "fit", "dataset": houses, "target": "price", "l2": 1e-9}
    kept = {
        "keyed": daemon.submit(QUICK, headers=KEY),
        "fit": daemon.submit({"name": "h\u00e4user", "problem": fit}),
    }
    daemon.submit({"problem": fit, "task": {"type": "path", "count": 3, "folds": 2}})
    daemon.submit(
        {"problem": {"type": "quadratic", "P": [[1, 2], [2, 1]], "A": [[1, 1]], "upper": 1}}
    )
    daemon.submit(
        {"problem": SMALL, "algorithm": {**CRAWLING, "max_iterations": 5}},
        headers={"Authorization": f"Bearer {TOKENS[1]}"},
    )
    kept["running"] = daemon.running(daemon.submit(ENDLESS))
    daemon.cancel(daemon.submit(QUICK))
    kept["unfinished"] = {
        daemon.submit(job): x
        for job, x in [
            ({"problem": {"type": "linear", "dataset": plan}}, [3, 1]),
            ({"problem": {"type": "least_squares", "dataset": sparse}, "priority": -1}, [2, 3]),
            ({"problem": {**SMALL, "A": [[2]] * 20_000, "b": [6] * 20_000}}, [3]),
            ({"problem": {**fit, "l1": [0, 0, 1e3, 0]}}, [3, 10, 0, 20]),
            ({"problem": SMALL, "algorithm": {"warm_start": kept["keyed"]}}, [1, 2]),
        ]
    }
    kept["counts"], kept["replies"] = [0, 3], {}
    for token in TOKENS:
        headers = {"Authorization": f"Bearer {token}"}
        jobs = daemon.get("/v1/jobs", headers=headers)["jobs"]
        paths = [
            f"/v1/jobs/{job['id']}{route}"
            for job in jobs
            if job["finished_at"]
            for route in ("", "/trace", "/request")
        ]
        kept["replies"][token] = {
            path: daemon.get(path, headers=headers)
            for path in [*paths, "/v1/datasets", "/v1/jobs?state=failed"]
        }
        kept["counts"][0] += len(jobs)
    return kept


def add_archive(folder):
    (folder / "tokens").write_text(TOKEN_FILE)
    daemon = Daemon(folder, "--token-file", folder / "tokens", "--workers", 1, token=TOKENS[0])
    daemon.start()
    try:
        (folder / "kept.json").write_text(json.dumps(fill(daemon)))
    finally:
        daemon.kill()
    (daemon.data / "descentd.reserve").unlink()
    with tarfile.open(STORES / f"version-{schema_version(daemon.data)}.tar.xz", "x:xz") as archive:
        for name in ("data", "kept.json"):
            archive.add(folder / name, name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        add_archive(Path(scratch))
