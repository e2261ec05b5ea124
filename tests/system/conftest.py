"""Tests of the programs from outside. With $TEST_POSTGRES set, each daemon gets a schema there."""

import itertools
import os
import socket

import pytest

from harness import BUILD, HOUSES, POSTGRES, TOKENS, Daemon, Relay, new_store, succeed

MARKS = {
    "service": "of the daemon: also run under sanitizers, and against PostgreSQL",
    "commands": "of the command line: also run under sanitizers",
    "sqlite": "only for the store in the data folder",
    "plain": "not under sanitizers",
    "cluster": "needs PostgreSQL",
    "container": "builds the image",
}


def pytest_configure(config):
    for name, meaning in MARKS.items():
        config.addinivalue_line("markers", f"{name}: {meaning}")
    for name in [name for name in os.environ if name.startswith("DESCENT")]:
        del os.environ[name]
    os.environ["no_proxy"] = ",".join(["127.0.0.1", "localhost", os.environ.get("no_proxy", "")])
    os.environ["PATH"] = f"{BUILD}:{os.environ['PATH']}"


@pytest.fixture
def prepare(tmp_path):
    """Makes daemons. Any that still runs at the end must stop cleanly."""
    made = []
    numbers = itertools.count()

    def make(*flags, **options):
        if POSTGRES and "store" not in options:
            options["store"] = new_store()
        made.append(Daemon(tmp_path / f"daemon{next(numbers)}", *flags, **options))
        return made[-1]

    yield make
    running = [daemon for daemon in made if daemon.process]
    for daemon in running:
        daemon.process.terminate()
    for daemon in running:
        daemon.stop()


@pytest.fixture
def start(prepare):
    def make(*flags, **options):
        daemon = prepare(*flags, **options)
        daemon.start()
        return daemon

    return make


@pytest.fixture
def daemon(start, monkeypatch):
    """One that clients find by themselves."""
    daemon = start("--workers", 2)
    monkeypatch.setenv("DESCENT_URL", daemon.url)
    return daemon


@pytest.fixture
def token_file(tmp_path):
    (tmp_path / "tokens").write_text("\n".join(TOKENS))
    return tmp_path / "tokens"


@pytest.fixture
def guarded(start, token_file):
    return start("--token-file", token_file, token=TOKENS[0])


@pytest.fixture
def houses(tmp_path):
    (tmp_path / "houses.csv").write_text(HOUSES)
    return tmp_path / "houses.csv"


@pytest.fixture
def relay(daemon):
    made = []
    yield lambda *how: made.append(Relay(daemon, *how)) or made[-1]
    for each in made:
        each.close()


@pytest.fixture
def nowhere():
    """A URL whose port is held, with nothing listening."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


@pytest.fixture
def certificate(tmp_path):
    """The paths of a certificate for 127.0.0.1, and of its key."""
    paths = tmp_path / "cert.pem", tmp_path / "key.pem"
    succeed(
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-subj",
        "/CN=test",
        "-addext",
        "subjectAltName=IP:127.0.0.1",
        "-out",
        paths[0],
        "-keyout",
        paths[1],
    )
    return paths
