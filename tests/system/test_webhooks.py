"""Webhooks, called on a listener of the test's own."""

import base64
import queue
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from standardwebhooks import Webhook

from harness import ENDLESS, PATIENCE, QUICK, run, until

pytestmark = pytest.mark.service
SECRET = "whsec_" + base64.b64encode(b"a secret of thirty-two bytes....").decode()


class Listener(ThreadingHTTPServer):
    """Answers with each of `statuses` in turn, and then with 204."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.calls, self.statuses = queue.Queue(), []

    def next_call(self):
        path, headers, body = self.calls.get(timeout=PATIENCE)
        return path, headers["webhook-id"], Webhook(SECRET).verify(body, headers)


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(self.server.statuses.pop(0) if self.server.statuses else 204)
        self.send_header("Location", "/hooks/moved")
        self.end_headers()
        self.server.calls.put((self.path, dict(self.headers), body))


@pytest.fixture
def listener():
    with Listener() as listener:
        threading.Thread(target=listener.serve_forever, args=[0.02]).start()
        yield listener
        listener.shutdown()


@pytest.fixture
def caller(start, listener, tmp_path):
    (tmp_path / "secret").write_text(SECRET + "\n")
    return start(
        "--workers",
        1,
        "--webhook-allow",
        f"{listener.url}/hooks",
        "--webhook-secret-file",
        tmp_path / "secret",
    )


def calls(daemon, outcome):
    return daemon.metric(f'descentd_webhook_calls_total{{outcome="{outcome}"}}')


def test_every_end_is_announced_and_signed(caller, listener):
    id = caller.submit(
        {**QUICK, "name": "caf\u00e9", "webhook": f"{listener.url}/hooks/a?key=hush"}
    )
    path, _, message = listener.next_call()
    assert (path, message["type"], message["timestamp"]) == (
        "/hooks/a?key=hush",
        "job.done",
        caller.job(id)["finished_at"],
    )
    assert message["data"] == caller.get("/v1/jobs")["jobs"][0]
    caller.running(caller.submit(ENDLESS))
    caller.cancel(caller.submit({**QUICK, "webhook": f"{listener.url}/hooks"}))
    assert listener.next_call()[2]["type"] == "job.cancelled"
    caller.stop()
    assert "hush" not in caller.log and SECRET[6:] not in caller.log


def test_a_call_is_repeated_across_a_crash_and_follows_no_redirect(caller, listener):
    listener.statuses = [307, 500]
    caller.submit({**QUICK, "webhook": f"{listener.url}/hooks"})
    first = listener.next_call()
    assert listener.next_call() == first
    until(lambda: calls(caller, "retrying") == 2)
    caller.kill()
    caller.start()
    assert listener.next_call() == first
    until(lambda: calls(caller, "delivered") == 1)


def test_calls_end_at_a_410_or_when_no_longer_allowed(caller, listener):
    listener.statuses = [410]
    job = {**ENDLESS, "webhook": f"{listener.url}/hooks"}
    caller.cancel(caller.submit(job))
    until(lambda: calls(caller, "abandoned") == 1)
    id = caller.submit(job)
    caller.stop()
    caller.start("--webhook-allow", f"{listener.url}/other")
    caller.cancel(id)
    until(lambda: calls(caller, "abandoned") == 1)
    assert listener.calls.qsize() == 1


def test_only_allowed_urls_are_accepted(caller, listener, nowhere, daemon):
    site = listener.url
    address = site.removeprefix("http://")
    for url in (
        site,
        f"{site}/hooksa",
        f"{site}/hooks/../x",
        f"{site}/hooks/%2e%2e/x",
        f"{site}/hooks/..%2fx",
        f"{site}/hooks/..;/x",
        f"{nowhere}/hooks",
        f"https://{address}/hooks",
        f"{address}/hooks",
        f"ftp://{address}/hooks",
        f"{site}@{nowhere[7:]}/hooks",
        f"http://user@{address}/hooks",
        f"{site}/hooks/a\r\nb: c",
        f"{site}/hooks/{'a' * 2000}",
        "",
    ):
        assert (
            caller.call("POST", "/v1/jobs", {**QUICK, "webhook": url}, status=422).json["pointer"]
            == "/webhook"
        )
    assert (
        "--webhook-allow"
        in daemon.call("POST", "/v1/jobs", {**QUICK, "webhook": f"{site}/hooks"}, status=422).text
    )


@pytest.mark.parametrize(
    ("prefix", "secret", "advice"),
    [
        ("", "whsec_c2hvcnQ=", "24 to 64"),
        ("", "not base 64!", "base 64"),
        ("?a", SECRET, "entry 1"),
    ],
)
def test_wrong_settings_stop_the_start(tmp_path, nowhere, prefix, secret, advice):
    (tmp_path / "secret").write_text(secret)
    done = run(
        "descentd",
        "--listen=127.0.0.1:0",
        "--data-dir",
        tmp_path,
        "--webhook-allow",
        nowhere + prefix,
        "--webhook-secret-file",
        tmp_path / "secret",
    )
    assert done.returncode == 1 and advice in done.stderr
