"""A real daemon on a free loopback port, and other things that tests set up."""

import http.client
import json
import os
import select
import signal
import socket
import subprocess
import threading
import time
import uuid
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("BUILD", "build")
POSTGRES = os.environ.get("TEST_POSTGRES")
PATIENCE = 90  # seconds; no test is timed, so this only ends a hang

SMALL = {"type": "least_squares", "A": [[1, 0], [0, 2], [1, 1]], "b": [1, 4, 3]}  # x = (1, 2)
CRAWLING = {"method": "gradient", "step": 1e-12, "tolerance": 0, "max_iterations": 1e15}
QUICK = {"problem": SMALL}
ENDLESS = {"problem": SMALL, "algorithm": CRAWLING}
TOKENS = ("first-0123456789abcdef", "second-0123456789abcdef")

# price = 3 area + 10 age - 20 in the north, and 20 more in the south
HOUSES = "area,age,side,price\n" + "".join(
    f"{area},{age},{side},{3 * area + 10 * age - 20 * (side == 'north')}\n"
    for area, age, side in zip(
        range(50, 90), [1, 7, 3, 9, 4] * 8, ["north", "south"] * 20, strict=True
    )
)
PLAN = """NAME plan
OBJSENSE MAX
ROWS
 N profit
 L wood
 L hours
COLUMNS
 chairs profit 2 wood 1
 chairs hours 1
 tables profit 3 wood 1
 tables hours 3
RHS
 rhs wood 4 hours 6
ENDATA
"""  # 3 chairs and 1 table


def timed(seconds):
    return {"problem": SMALL, "algorithm": {**CRAWLING, "time_limit": seconds}}


def until(condition):
    """Returns the first value of the function that is true."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.02)
    return value


def run(*words, **options):
    words = [str(word) for word in words]
    return subprocess.run(
        words, capture_output=True, text=True, timeout=options.pop("timeout", PATIENCE), **options
    )


def succeed(*words, **options):
    done = run(*words, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def sql(url, statement):
    return succeed("psql", "-XAt", "-v", "ON_ERROR_STOP=1", "-c", statement, url).strip()


def new_store():
    """A URL for an empty schema."""
    schema = f"test_{uuid.uuid4().hex}"
    sql(POSTGRES, f"CREATE SCHEMA {schema}")
    return f"{POSTGRES}?options=-csearch_path%3D{schema}"


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    text: str

    @property
    def json(self):
        return json.loads(self.text)


class Daemon:
    def __init__(self, folder, *flags, store=None, token=None, program=(BUILD / "descentd",)):
        folder.mkdir(exist_ok=True)
        self.data, self.log_path = folder / "data", folder / "log"
        self.store, self.token, self.port = store, token, 0
        self.flags = [*(["--store", store, "--lease", 3] if store else []), *flags]
        self.program = program
        self.process = None

    def launch(self, *more):
        words = [
            *self.program,
            "--listen",
            f"127.0.0.1:{self.port}",
            "--data-dir",
            self.data,
            *self.flags,
            *more,
        ]
        with self.log_path.open("ab") as log:
            self.process = subprocess.Popen(
                list(map(str, words)), stdout=subprocess.PIPE, stderr=log, text=True
            )

    def await_port(self):
        with self.process.stdout as output:
            assert select.select([output], [], [], PATIENCE)[0]
            line = output.readline()
        assert line.startswith("listening on "), self.log
        self.url = line.split()[-1]
        self.port = int(self.url.rpartition(":")[2])

    def start(self, *more):
        """On the same port as before, if it has run before."""
        self.launch(*more)
        self.await_port()

    def stop(self, how=signal.SIGTERM):
        process, self.process = self.process, None
        process.send_signal(how)
        process.send_signal(signal.SIGCONT)
        status = process.wait(PATIENCE)
        assert status == (-how if how == signal.SIGKILL else 0), self.log

    def kill(self):
        self.stop(signal.SIGKILL)

    @property
    def log(self):
        return self.log_path.read_text()

    def connect(self):
        return socket.create_connection(("127.0.0.1", self.port), PATIENCE)

    def send(self, method, path, body=None, headers=None):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, PATIENCE)
        headers = {"Authorization": self.token and f"Bearer {self.token}", **(headers or {})}
        body = json.dumps(body) if isinstance(body, dict) else body
        body = body.encode() if isinstance(body, str) else body
        connection.request(method, path, body, {k: v for k, v in headers.items() if v is not None})
        return connection

    def call(self, method, path, body=None, headers=None, status=None):
        with closing(self.send(method, path, body, headers)) as connection:
            response = connection.getresponse()
            reply = Reply(response.status, response.headers, response.read().decode())
        assert status in (None, reply.status), reply
        return reply

    def get(self, path, **options):
        return self.call("GET", path, status=200, **options).json

    def submit(self, job, **options):
        return self.call("POST", "/v1/jobs", job, status=202, **options).json["id"]

    def upload(self, content):
        return self.call("POST", "/v1/datasets", content).json["id"]

    def job(self, id):
        return self.get(f"/v1/jobs/{id}")

    def ended(self, id):
        job = self.get(f"/v1/jobs/{id}?wait={PATIENCE - 10}")
        assert job["finished_at"], job
        return job

    def running(self, id):
        until(lambda: "progress" in self.job(id))
        return id

    def cancel(self, id):
        self.call("POST", f"/v1/jobs/{id}/cancel", status=200)
        return self.ended(id)

    def events(self, id, after=None):
        headers = {"Accept": "application/x-ndjson", "Last-Event-ID": after}
        with (
            closing(self.send("GET", f"/v1/jobs/{id}/events", headers=headers)) as connection,
            connection.getresponse() as response,
        ):
            yield from (json.loads(line) for line in response if line.strip())

    def metric(self, series):
        lines = self.call("GET", "/metrics", status=200).text.splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(series))


class Relay:
    """Passes connections on to a daemon, keeping what clients send. It cuts the first reply to a
    request that holds `marker`, once `allowed` bytes of that have passed."""

    def __init__(self, daemon, marker=None, allowed=0, bytes_per_second=float("inf")):
        self.daemon, self.marker, self.allowed = daemon, marker, allowed
        self.sent, self.bytes_per_second = b"", bytes_per_second
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with suppress(OSError):
            while True:
                threading.Thread(
                    target=self.relay, args=self.listener.accept()[:1], daemon=True
                ).start()

    def relay(self, client):
        room = None
        with suppress(OSError), client, self.daemon.connect() as server:
            while (source := select.select([client, server], [], [])[0][0]) and (
                data := source.recv(1 << 16)
            ):
                if source is client:
                    self.sent += data
                    if self.marker and self.marker in data:
                        self.marker, room = None, self.allowed
                    time.sleep(len(data) / self.bytes_per_second)
                    server.sendall(data)
                    continue
                client.sendall(data[:room])
                if room is not None and (room := room - len(data)) <= 0:
                    return

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()
