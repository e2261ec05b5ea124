"""The Python client and its estimators."""

import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from descent_client import (
    Client,
    DescentError,
    DescentWarning,
    InvalidRequest,
    JobFailed,
    NotFound,
    Unauthorized,
    Unreachable,
)
from descent_client.estimators import DescentClassifier, DescentRegressor
from harness import CRAWLING, PLAN, SMALL, TOKENS, until

random = np.random.default_rng(0)
A = random.normal(size=(300, 4))
b = A @ [1, -2, 0, 3] + random.normal(size=300)
BEST = np.linalg.lstsq(A, b)[0]
LABELS = np.array(["low", "middle", "high"])[np.digitize(b, [-1.5, 1.5])]


@pytest.fixture
def client(daemon):
    with Client() as client:
        yield client


def test_solve_gives_a_proved_result(client):
    result = client.solve(SMALL, method="lbfgs", tolerance=1e-12)
    assert (result.status, result.method) == ("optimal", "lbfgs")
    assert result.x == pytest.approx([1, 2]) and result.gap < 1e-12 and "optimal" in repr(result)


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        list,
        np.asarray,
        np.asfortranarray,
        pd.DataFrame,
        scipy.sparse.csr_matrix,
        scipy.sparse.csc_array,
        scipy.sparse.coo_array,
        scipy.sparse.dok_array,
        lambda A: pd.DataFrame(A).astype(object),
        lambda A: A.astype(">f8"),
        lambda A: pd.DataFrame(A).convert_dtypes(),
    ],
)
def test_every_kind_of_matrix_is_sent_in_binary(relay, form):
    watched = relay()
    result = Client(watched.url).solve({"type": "least_squares", "A": form(A), "b": pd.Series(b)})
    assert result.x == pytest.approx(BEST, abs=1e-9)
    assert A.tobytes() + b.tobytes() in watched.sent


def test_a_frame_gives_names_and_is_matched_by_them(client):
    frame = pd.DataFrame(A, columns=list("pqrs"))
    result = client.solve({"type": "least_squares", "A": frame, "b": b})
    assert result.coefficients == pytest.approx(dict(zip("pqrs", BEST, strict=True)))
    assert result.predict(frame[list("srqp")]) == pytest.approx(A @ BEST)
    again = client.job(result.job.id).wait()
    for rows in (frame[list("srqp")], frame[list("srqp")].to_csv(index=False).encode()):
        assert again.predict(rows) == pytest.approx(A @ BEST)
    with pytest.raises(InvalidRequest, match='"s"'):
        result.predict(frame[list("pqr")])


@pytest.mark.filterwarnings("ignore:.*missing cells")
def test_a_frame_with_text_becomes_a_dataset(client):
    frame = pd.DataFrame(
        {
            "u": A[:, 0],
            "zip": pd.Categorical([10115, 80331] * 150),
            "say": ['a,"b"\nc', "d", "d"] * 100,
        }
    )
    y = 2 * frame.u + (frame.zip == 80331) + 5 * (frame.say == "d")
    for data in ({"A": frame, "b": y}, {"dataset": frame.assign(y=y), "target": "y"}):
        result = client.solve({"type": "fit", **data, "l2": 1e-10})
        assert result.names == ["u", "zip=10115", "zip=80331", 'say=a,"b"\nc', "say=d"]
        assert result.predict(frame.iloc[:5, ::-1]) == pytest.approx(y[:5], abs=1e-6)
    frame.loc[3, "u"] = frame.loc[4, "say"] = None
    assert (
        client.solve({"type": "fit", "dataset": frame.assign(y=y), "l2": 1, "missing": "drop"})[
            "dropped_rows"
        ]
        == 2
    )


def test_labels_on_frames_and_series_count(client):
    frame = pd.DataFrame(np.c_[A, b], columns=[4, 3, 2, 1, 0])
    X, y = frame[[4, 3, 2, 1]], frame[0]
    assert client.solve(
        {"type": "least_squares", "dataset": frame, "target": 0}
    ).x == pytest.approx(BEST)
    assert client.solve({"type": "least_squares", "A": X, "b": y[::-1]}).x == pytest.approx(BEST)
    assert client.solve({"type": "least_squares", "A": X, "b": y, "features": [1, 4]}).names == [
        "1",
        "4",
    ]
    held = client.solve(
        {"type": "fit", "A": X, "b": y, "l1": pd.Series({1: 1e3, 2: 0, 3: 0, 4: 0})}
    )
    assert [value == 0 for value in held.coefficients.values()] == [False, False, False, True]


def test_numbers_held_as_objects_stay_numbers(client):
    frame = pd.DataFrame(
        {"u": map(Decimal, A[:, 0]), "t": pd.to_timedelta(A[:, 1], "s"), "U": ["1", "2"] * 150}
    )
    result = client.solve({"type": "fit", "A": frame, "b": A[:, 0] + 2 * A[:, 1], "l2": 1e-12})
    assert result.coefficients == pytest.approx({"u": 1, "t": 2, "U=1": 0, "U=2": 0}, abs=1e-6)
    assert result.predict(frame.iloc[:, ::-1])[0] == pytest.approx(A[0, 0] + 2 * A[0, 1], abs=1e-6)


@pytest.mark.parametrize(
    ("rows", "advice"),
    [
        (pd.DataFrame({"region": ["EU", "NA", "EU"]}), "missing cell"),
        (pd.DataFrame({"size, class": pd.Categorical([1, 2, 1])}), "comma"),
        (np.ma.masked_equal([[1], [-999], [2]], -999), "/problem/A/1/0"),
    ],
)
def test_what_would_be_misread_is_refused(client, rows, advice):
    with pytest.raises(InvalidRequest, match=advice):
        client.solve({**SMALL, "A": rows})


def test_the_servers_warnings_are_passed_on(client, houses):
    fit = client.solve({"type": "fit", "dataset": houses, "l2": 1})
    for rows, warning in [
        (b"area,age,side\n1,2,east\n", "level"),
        (b"area,age,side\n1,2,north\n,,\n1,2,north\n", "line 3 is an empty"),
    ]:
        with pytest.warns(DescentWarning, match=warning):
            fit.predict(rows)
    with pytest.warns(DescentWarning, match="taken in order"):
        client.solve(SMALL).predict(b"v,u\n1,2\n3,5\n")
    with pytest.warns(DescentWarning, match="iteration_limit"):
        client.solve(SMALL, method="gradient", max_iterations=1).predict([[1, 2]])


def test_coefficients_are_named_as_their_source_has_them(client):
    for problem, names in [
        (
            {"type": "least_squares", "dataset": np.c_[A, b], "features": [2, 0]},
            ["column 2", "column 0"],
        ),
        ({"type": "least_squares", "dataset": b"1 1:1\n2 2:1\n"}, ["column 1", "column 2"]),
        ({"type": "formula", "minimize": "t^2", "variables": {"t": 1}}, ["t"]),
        ({**SMALL, "names": ["p", "q"]}, ["p", "q"]),
    ]:
        assert list(client.solve(problem).coefficients) == names
    for names in (["p"], ["p", "p"], ["p", 1], ["p", None], ["p", ["q"]], "pq"):
        with pytest.raises(InvalidRequest, match="/problem/names"):
            client.solve({**SMALL, "names": names})


def test_files_and_arrays_are_uploaded(client, houses):
    dataset = client.upload(houses)
    assert dataset.column_names == ["area", "age", "side", "price"] and client.datasets() == [
        dataset
    ]
    for given in (dataset, dataset.id, houses, str(houses), houses.read_bytes()):
        assert client.solve({"type": "fit", "dataset": given, "l2": 1e-9}).coefficients[
            "age"
        ] == pytest.approx(10)
    assert client.solve({"type": "least_squares", "dataset": np.c_[A, b]}).x == pytest.approx(BEST)
    assert client.upload(b"1;2\n3;4\n", header=True).rows == 1
    assert client.solve({"type": "linear", "dataset": PLAN.encode()}).duals[
        "rows"
    ] == pytest.approx([1.5, 0.5])
    client.delete_dataset(dataset)
    assert dataset not in client.datasets()
    with pytest.raises(FileNotFoundError):
        client.upload(houses.with_name("missing.csv"))


def test_labels_and_infinite_bounds(client):
    result = client.solve({"type": "fit", "loss": "multinomial", "A": A, "b": LABELS, "l2": 0.01})
    assert result.classes == ["high", "low", "middle"] and result.x.shape == (3, 4)
    assert (result.predict(A) == np.array(result.classes)[result.probabilities(A).argmax(1)]).all()
    box = {"type": "box", "lower": np.r_[1, np.full(299, -np.inf)], "upper": np.inf}
    assert client.solve(
        {"type": "quadratic", "P": scipy.sparse.eye(300), "constraint": box}
    ).objective == pytest.approx(0.5)


def test_errors_carry_the_detail_and_pointer(client, nowhere):
    with pytest.raises(InvalidRequest) as caught:
        client.solve({**SMALL, "intercpt": True})
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.status, error.pointer) == (
        422,
        "/problem/intercpt",
    ) and "did you mean" in error.detail
    with pytest.raises(InvalidRequest, match="/problem/A/7/2: found nan"):
        client.solve({**SMALL, "A": np.where(A[7, 2] == A, np.nan, A), "b": b})
    with pytest.raises(InvalidRequest, match="/problem/A/300"):
        client.solve({**SMALL, "A": [*A.tolist(), [1]], "b": b})
    with pytest.raises(DescentError, match="not convex"):
        client.solve({"type": "quadratic", "P": [[1, 2], [2, 1]], "A": [[1, 1]], "upper": 1})
    with pytest.raises(NotFound):
        client.job("../methods")
    with pytest.raises(Unreachable, match="Start a server"):
        Client(nowhere).solve(SMALL)


def test_a_job_is_followed_cancelled_and_deleted(client):
    running = [client.submit(SMALL, **CRAWLING) for _ in range(2)]
    queued = client.submit(SMALL, name="last")
    assert (
        next(event for event in running[0].events() if event.kind == "progress").data["iteration"]
        == 0
    )
    for progress in (False, True):
        with pytest.raises(TimeoutError):
            queued.wait(0.05, progress=progress)
    assert next(client.jobs("queued")).name == "last"
    assert queued.cancel() is None
    with pytest.raises(JobFailed, match="before it started"):
        queued.wait()
    result = running[0].cancel()
    assert result.status == "cancelled" and len(result.x) == 2
    assert client.solve(SMALL, warm_start=result).status == "optimal"
    running[1].delete()
    assert len(list(client.jobs())) == 3


def test_ctrl_c_cancels_a_solve(client, daemon):
    def interrupt():
        daemon.running(until(lambda: daemon.get("/v1/jobs")["jobs"])[0]["id"])
        until(lambda: daemon.metric('descentd_http_requests_total{method="POST"'))
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        client.solve(SMALL, **CRAWLING)
    assert [job.state for job in client.jobs()] == ["cancelled"]


def test_a_dropped_stream_resumes(relay):
    cut = relay(b"/events", 3000)
    job = Client(cut.url).submit(SMALL, **CRAWLING, time_limit=0.2)
    events = list(job.events())
    assert [event.id for event in events] == list(range(1, len(job.trace()) + 4))
    assert b"Last-Event-ID" in cut.sent and job.state == "done"


def test_a_lost_reply_does_not_make_two_jobs(relay):
    cut = relay(b"POST /v1/jobs", 0)
    client = Client(cut.url)
    client.methods()
    assert client.solve(SMALL).status == "optimal"
    assert cut.sent.count(b"POST /v1/jobs") == 2 and len(list(client.jobs())) == 1


def test_threads_share_a_client_and_a_listing_has_every_page(client):
    with ThreadPoolExecutor(8) as pool:
        found = pool.map(lambda k: client.solve({**SMALL, "A": [[1]], "b": [k]}).x[0], range(120))
    assert list(found) == pytest.approx(range(120)) and len(list(client.jobs())) == 120


def test_the_progress_bar_fills(client, capsys):
    assert (
        client.solve(
            {**SMALL, "A": A, "b": b}, method="gradient", progress=True, name="a\x1bb"
        ).status
        == "optimal"
    )
    shown = capsys.readouterr().err
    assert "100%" in shown and "optimal" in shown and "a\x1bb" not in shown


def test_tokens_and_https(start, token_file, certificate, monkeypatch):
    url = start(
        "--token-file", token_file, "--tls-cert", certificate[0], "--tls-key", certificate[1]
    ).url
    with pytest.raises(Unreachable, match="CERTIFICATE"):
        Client(url, TOKENS[0]).methods()
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate[0]))
    with pytest.raises(Unauthorized):
        Client(url).methods()
    monkeypatch.setenv("DESCENT_TOKEN", TOKENS[0])
    assert [event.kind for event in Client(url).submit({**SMALL, "A": A, "b": b}).events()][
        -1
    ] == "done"
    assert TOKENS[0] not in repr(Client(url))


def test_estimators_agree_with_scikit_learn(client):
    ours, theirs = (
        DescentRegressor(l1=0.1, tolerance=1e-12).fit(A, b),
        Lasso(0.1, tol=1e-12).fit(A, b),
    )
    assert ours.predict(A) == pytest.approx(theirs.predict(A), abs=1e-5)
    for y in (LABELS, LABELS == "low"):
        ours, theirs = (
            DescentClassifier(l2=1 / 300, tolerance=1e-12).fit(A, y),
            LogisticRegression(tol=1e-10).fit(A, y),
        )
        assert ours.predict_proba(A) == pytest.approx(theirs.predict_proba(A), abs=1e-4)
    with pytest.warns(ConvergenceWarning, match="no_minimizer"):
        DescentClassifier(l2=0).fit(A, A[:, 0] > 0)


def test_estimators_work_in_a_pipeline_and_a_search(client):
    pipeline = make_pipeline(StandardScaler(), DescentRegressor(client=client))
    search = GridSearchCV(pipeline, {"descentregressor__l1": [0.01, 3]}, cv=3, n_jobs=2).fit(A, b)
    assert search.best_params_ == {"descentregressor__l1": 0.01} and search.best_score_ > 0.9
    search = GridSearchCV(DescentClassifier("hinge"), {"l2": [1e-3, 1e3]}, cv=3).fit(
        scipy.sparse.csr_array(A), LABELS
    )
    assert search.best_params_ == {"l2": 1e-3} and set(search.predict(A)) <= set(LABELS)
    assert list(client.jobs()) == []


@pytest.mark.parametrize("kind", [DescentRegressor, DescentClassifier])
def test_estimators_pass_scikit_learns_checks(daemon, kind):
    results = check_estimator(kind(l2=1e-2, tolerance=1e-13), on_skip=None, on_fail=None)
    assert len(results) > 50
    assert [
        (each["check_name"], each["exception"]) for each in results if each["status"] == "failed"
    ] == []
