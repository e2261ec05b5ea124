"""Runs the examples in the README and docs/, a page at a time, against the test's own daemon.

Every word of the output that a console block shows must be printed. An example's descentd is moved
to a free loopback port, and stopped once it listens. Commands that would install something are only
checked for naming a goal or a file that exists; test_install.py and test_container.py do that work.
"""

import json
import re
import shutil
import sys

import pytest

from harness import BUILD, ROOT, new_store, succeed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PRELUDE = r"""
set -eo pipefail
curl() { command curl --fail --silent --show-error "$@"; }
descentd() {
  coproc SERVER { exec descentd --data-dir scratch "$@" --listen 127.0.0.1:0; }
  local pid=$SERVER_PID line
  read -r line <&"${SERVER[0]}"
  echo "$line"
  [[ $line != listening* ]] || kill "$pid"
  wait "$pid"
}
sudo() { "$@"; }
make() { grep -q "^${1:-all}:" "$CHECKOUT/Makefile" "$CHECKOUT/packaging/install.mk"; }
pip() { test -e "${2%[*}/pyproject.toml"; }
docker() { [[ $1 == run || -e $CHECKOUT/$3 ]]; }
apt-get() { [[ $2 == ./build/descentd_*.deb ]]; }
systemctl() { test -e "$CHECKOUT/packaging/$3.service"; }
"""


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.S | re.M)


def split_console(text):
    """Gives the commands, and the output. A command goes on while a quotation is open."""
    commands, output = "", ""
    for line in text.splitlines(keepends=True):
        if commands.count("'") % 2 or line.startswith("$ "):
            commands += line.removeprefix("$ ")
        else:
            output += line
    return commands, output


def words(text):
    return set(re.findall(r"\b[a-z_]{3,}\b", text))


def has_examples(page):
    return any(kind != "text" for kind, _ in blocks(page))


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(
            page, id=page.name, marks=[pytest.mark.cluster] if page.name == "cluster.md" else []
        )
        for page in PAGES
        if has_examples(page)
    ],
)
def test_examples_work(page, daemon, start, tmp_path, certificate, monkeypatch):
    monkeypatch.setenv("CHECKOUT", str(ROOT))
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "clients/python"))
    for name, target in [
        ("build", BUILD),
        ("clients", ROOT / "clients"),
        ("solver", ROOT / "solver"),
    ]:
        (tmp_path / name).symlink_to(target)
    for name in ("houses.csv", "workshop.mps"):
        shutil.copy(ROOT / "clients/examples" / name, tmp_path)
    if page.name == "cluster.md":
        old = start(store=None)
        old.stop()
        old.data.rename(tmp_path / "descentd-data")
    python = ""
    for kind, text in blocks(page):
        assert kind in ("sh", "console", "python", "c", "json", "text")
        text = re.sub(
            r"postgresql://\S+", lambda _: new_store(), text.replace("localhost:8080", daemon.url)
        )
        if kind in ("sh", "console"):
            commands, output = split_console(text) if kind == "console" else (text, "")
            assert words(output) <= words(succeed("bash", "-c", PRELUDE + commands, cwd=tmp_path))
        elif kind == "json":
            assert [json.loads(value) for value in re.split(r"\n(?=[\[{])", text)]
        elif kind == "c":
            (tmp_path / "line.c").write_text(text)
        python += text if kind == "python" else ""
    succeed(sys.executable, "-W", "error", "-c", python, cwd=tmp_path)
    assert {job["result"]["status"] for job in daemon.get("/v1/jobs?state=done")["jobs"]} <= {
        "optimal",
        "stationary",
        "analyzed",
    }
    assert daemon.get("/v1/jobs?state=failed")["jobs"] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings
            ]
