"""descent, the command line."""

import csv
import json
import os
import pty
import re
import select
import signal
import subprocess
from contextlib import suppress
from xml.etree import ElementTree

import pytest

from harness import ENDLESS, PATIENCE, PLAN, QUICK, SMALL, TOKENS, run, succeed, until

pytestmark = pytest.mark.commands


def descent(*words, code=0, **options):
    done = run("descent", *words, **options)
    assert done.returncode == code, done.stdout + done.stderr
    return done


def table(text):
    return {words[0]: words[1:] for words in map(str.split, text.splitlines()) if words}


def on_terminal(*words, at=None):
    """Returns the exit code and the screen's bytes. Ctrl-C is sent once `at` has been shown."""
    ours, theirs = pty.openpty()
    process = subprocess.Popen(
        ["descent", *map(str, words)],
        stdout=theirs,
        stderr=theirs,
        env={**os.environ, "TERM": "xterm"},
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while select.select([ours], [], [], PATIENCE)[0]:
            shown += os.read(ours, 4096)
            if at and at in shown:
                process.send_signal(signal.SIGINT)
                at = None
    os.close(ours)
    return process.wait(PATIENCE), shown


def saved(folder, job):
    (folder / "job.json").write_text(json.dumps(job))
    return folder / "job.json"


def test_fit_prints_named_coefficients_with_the_status_and_gap(daemon, houses):
    done = descent("fit", houses, "--target", "price", "--l1", "1e-6")
    rows = table(done.stdout)
    assert float(rows["area"][0]) == pytest.approx(3, abs=1e-3)
    assert float(rows["side=south"][0]) - float(rows["side=north"][0]) == pytest.approx(
        20, abs=1e-2
    )
    assert rows["status"][0] == "optimal:" and 0 <= float(rows["gap"][0]) < 1e-9
    assert not {"\x1b", "\r"} & set(done.stdout + done.stderr)


def test_options_reach_the_job(daemon, houses):
    job = json.loads(
        descent(
            "fit",
            houses,
            "--level",
            0.9,
            "--loss",
            "quantile",
            "--features",
            "area,age",
            "--l2=0.5",
            "--no-intercept",
            "--tolerance",
            1e-5,
            "--name",
            "mine",
            "--priority",
            3,
            "--json",
        ).stdout
    )
    request = daemon.get(f"/v1/jobs/{job['id']}/request")
    del request["problem"]["dataset"]
    assert request == {
        "name": "mine",
        "priority": 3,
        "algorithm": {"tolerance": 1e-5},
        "problem": {
            "type": "fit",
            "loss": {"type": "quantile", "level": 0.9},
            "features": ["area", "age"],
            "l2": 0.5,
            "intercept": False,
        },
    }
    assert job == daemon.job(job["id"])


def test_a_libsvm_files_columns_keep_their_numbers(daemon):
    assert (
        descent("fit", "-", "--no-intercept", "--csv", input="3 1:1\n4 2:1\n")
        .stdout.splitlines()[2]
        .startswith("column 2,")
    )


def test_a_path_shows_its_choice(daemon, houses):
    assert descent("fit", houses, "--folds", 3).stdout.count("<- chosen") == 1


def test_solve_takes_json_standard_input_and_mps(daemon, tmp_path):
    (tmp_path / "plan.mps").write_text(PLAN)
    for done in (
        descent("solve", saved(tmp_path, QUICK)),
        descent("solve", "-", input=json.dumps(QUICK)),
    ):
        assert float(table(done.stdout)["x[1]"][0]) == pytest.approx(2)
    for done in (descent("solve", tmp_path / "plan.mps"), descent("solve", "-", input=PLAN)):
        rows = table(done.stdout)
        assert [float(rows[name][0]) for name in ("chairs", "tables", "wood")] == pytest.approx(
            [3, 1, 1.5], abs=1e-5
        )


def test_options_change_a_job_from_a_file(daemon, tmp_path):
    words = ["--method", "gradient", "--set", "step=armijo", "--set", "step/shrink=0.8", "--json"]
    job = json.loads(descent("solve", saved(tmp_path, QUICK), *words).stdout)
    algorithm = daemon.get(f"/v1/jobs/{job['id']}/request")["algorithm"]
    assert algorithm == {"method": "gradient", "step": {"type": "armijo", "shrink": 0.8}}


def test_predict_matches_columns_by_name(daemon, houses, tmp_path):
    descent("fit", houses, "--l2", 1e-9)
    (tmp_path / "new.csv").write_text("side,age,area\nnorth,2,100\nsouth,0,10\n")
    heading, *rows = descent("predict", "last", tmp_path / "new.csv").stdout.split()
    assert heading == "prediction" and list(map(float, rows)) == pytest.approx([300, 30], abs=1e-3)


def test_compare_draws_every_method(daemon, tmp_path):
    methods = ["gradient", "nesterov", "lbfgs"]
    done = descent(
        "compare",
        saved(tmp_path, QUICK),
        "--methods",
        ",".join(methods),
        "--plot",
        tmp_path / "out.svg",
    )
    assert [table(done.stdout)[method][0] for method in methods] == ["optimal"] * 3
    assert all(
        method in "".join(ElementTree.parse(tmp_path / "out.svg").getroot().itertext())
        for method in methods
    )


def test_stored_jobs_are_listed_shown_watched_cancelled_and_deleted(daemon, tmp_path):
    id = descent("solve", saved(tmp_path, ENDLESS), "--detach").stdout.strip()
    daemon.running(id)
    assert "running" in table(descent("jobs", "--state", "running").stdout)[id[:8]]
    assert table(descent("show", id[:6]).stdout)["status"] == ["running"]
    assert "x[0]" in descent("cancel", id[:6]).stdout
    assert table(descent("watch", id, code=3).stdout)["status"][0] == "cancelled:"
    descent("delete", id)
    assert json.loads(descent("jobs", "--json").stdout)["jobs"] == []
    descent("show", id, code=2)


def test_datasets_and_methods(daemon, houses):
    assert table(descent("datasets", houses).stdout)["2"] == ["text", "side"]
    [dataset] = daemon.get("/v1/datasets")["datasets"]
    assert dataset["id"][:8] in descent("datasets").stdout
    assert "area" in table(descent("fit", dataset["id"], "--l2", 1).stdout)
    descent("datasets", "delete", dataset["id"][:6])
    assert daemon.get("/v1/datasets")["datasets"] == []
    assert {method["name"] for method in daemon.get("/v1/methods")["methods"]} <= set(
        table(descent("methods").stdout)
    )
    assert "restart" in descent("methods", "nesterov").stdout


def test_exit_codes_tell_outcomes_apart(daemon, houses, tmp_path, nowhere):
    assert (
        "iteration_limit"
        in descent("fit", houses, "--method", "gradient", "--max-iterations", 2, code=3).stdout
    )
    unbounded = {"problem": {"type": "linear", "c": [1, 1], "A": [[1, -1]], "upper": 1}}
    assert "unbounded" in descent("solve", saved(tmp_path, unbounded), code=5).stdout
    assert "descentd" in descent("jobs", "--url", nowhere, code=4).stderr


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["fit", "missing.csv"], "missing.csv"),
        (["fit", "houses.csv", "--target", "cost"], "price"),
        (["fit", "houses.csv", "--tagret", "price"], "target"),
        (["fit", "houses.csv", "--l1", "much"], "--l1"),
        (["fit", "houses.csv", "--l1"], "--l1"),
        (["fit"], "houses.csv"),
        (["fitt"], '"fit"'),
        (["jobs", "--l1", "1"], "--l1"),
        (["solve", "houses.csv"], "fit"),
        (["compare", "houses.csv"], "--methods"),
    ],
)
def test_bad_input_is_explained(daemon, houses, words, advice):
    assert advice in descent(*words, code=2, cwd=houses.parent).stderr


def test_a_terminal_gets_a_live_line_and_ctrl_c_keeps_the_best_point(daemon, tmp_path):
    job = {"problem": SMALL, "algorithm": {**ENDLESS["algorithm"], "step": 1e-9, "tolerance": 1e-8}}
    code, shown = on_terminal("solve", saved(tmp_path, job), at=b"objective")
    assert code == 3 and b"\r" in shown.replace(b"\r\n", b"") and b"%" in shown
    assert b"x[1]" in shown and b"cancelled" in shown
    assert daemon.get("/v1/jobs")["jobs"][0]["state"] == "cancelled"


def test_a_terminal_gets_a_bar_for_the_upload(daemon, tmp_path):
    (tmp_path / "large.csv").write_text("u,y\n" + "1.5,3\n2.5,5.5\n" * 500_000)
    code, shown = on_terminal("datasets", tmp_path / "large.csv")
    assert code == 0 and b"upload" in shown and b"%" in shown


def test_a_dropped_stream_resumes_without_gaps_or_repeats(daemon, relay):
    id = daemon.submit(ENDLESS)
    cut = relay(b"/events", 3000)
    with subprocess.Popen(
        ["descent", "watch", id, "--url", cut.url], stdout=subprocess.PIPE, text=True
    ) as process:
        until(lambda: b"Last-Event-ID" in cut.sent)
        daemon.cancel(id)
        shown = re.findall(
            r"iteration (\d+) .* s  objective", process.communicate(timeout=PATIENCE)[0]
        )
    assert list(map(int, shown)) == [
        point["iteration"] for point in daemon.get(f"/v1/jobs/{id}/trace")["points"]
    ]


def test_it_outlasts_a_restart(daemon, tmp_path):
    with subprocess.Popen(
        ["descent", "solve", saved(tmp_path, ENDLESS)], stdout=subprocess.PIPE, text=True
    ) as process:
        id = daemon.running(until(lambda: daemon.get("/v1/jobs")["jobs"])[0]["id"])
        daemon.stop()
        daemon.start()
        daemon.cancel(daemon.running(id))
        assert "cancelled" in process.communicate(timeout=PATIENCE)[0] and process.returncode == 3


def test_names_and_labels_stay_text(daemon, tmp_path):
    rows = [
        ["=cmd()", "a\x1b[2Jb\u009b", "y"],
        *([i, i * i % 7, ["@no", 'say "yes",'][i % 2]] for i in range(20)),
    ]
    with (tmp_path / "odd.csv").open("w") as file:
        csv.writer(file).writerows(rows)
    fit = [
        "fit",
        tmp_path / "odd.csv",
        "--loss",
        "logistic",
        "--l2",
        1,
        "--name",
        "\x1b]0;title\x07",
    ]
    for done in (
        descent(*fit),
        descent(*fit, "--json"),
        descent("jobs"),
        descent("datasets", tmp_path / "odd.csv"),
        descent(*fit, "--target", "other", code=2),
    ):
        assert not {"\x1b", "\x07", "\u009b"} & set(done.stdout + done.stderr)
    assert list(csv.reader(descent(*fit, "--csv").stdout.splitlines()))[1][0] == "'=cmd()"
    predicted = list(
        csv.reader(descent("predict", "last", tmp_path / "odd.csv").stdout.splitlines())
    )
    assert {row[0] for row in predicted[1:]} == {"'@no", 'say "yes",'}


def test_a_token_is_sent(guarded, monkeypatch):
    assert "DESCENT_TOKEN" in descent("jobs", "--url", guarded.url, code=2).stderr
    monkeypatch.setenv("DESCENT_TOKEN", TOKENS[0])
    descent("solve", "-", "--url", guarded.url, input=json.dumps(QUICK))
    assert len(guarded.get("/v1/jobs")["jobs"]) == 1


def test_https_is_verified(start, certificate, monkeypatch):
    url = start("--tls-cert", certificate[0], "--tls-key", certificate[1]).url
    assert "certificate" in descent("jobs", "--url", url, code=4).stderr
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))
    descent("solve", "-", "--url", url, input=json.dumps(QUICK))


def test_every_command_has_help_with_examples():
    overview = succeed("descent", "--help")
    commands = re.findall(r"^  (\w+)", overview.split("Commands:")[1].split("\n\n")[0], re.M)
    assert len(commands) == 11
    for command in commands:
        assert (
            f"descent {command} " in succeed("descent", command, "--help").partition("Examples:")[2]
        )
