"""Installed programs and packages, used away from the checkout."""

import json
import os
import re
import shutil
import sys

import pytest

from harness import ROOT, SMALL, succeed

pytestmark = pytest.mark.plain
BUILDING = 900  # seconds


def make(*words):
    outer = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    return succeed("make", *words, cwd=ROOT, env=outer, timeout=BUILDING)


def check_installation(prefix, start, houses, **pkg_config):
    daemon = start(program=["env", "-C", "/", prefix / "bin/descentd"])
    words = ["fit", houses, "--target", "price", "--l1", 0.1, "--json", "--url", daemon.url]
    assert (
        json.loads(succeed(prefix / "bin/descent", *words, cwd="/"))["result"]["status"]
        == "optimal"
    )
    assert "import" in daemon.call("GET", "/page/main.js", status=200).text
    [source] = re.findall(r"```c\n(.*?)```", (ROOT / "docs/library.md").read_text(), re.S)
    environment = {**os.environ, "PKG_CONFIG_PATH": str(prefix / "lib/pkgconfig"), **pkg_config}
    flags = succeed("pkg-config", "--cflags", "--libs", "descent", env=environment).split()
    succeed("cc", "-x", "c", "-", *flags, "-o", houses.with_name("line"), input=source, cwd="/")
    assert succeed(houses.with_name("line")) == "optimal: 1.2 + 1.2 t\n"


def test_make_install(tmp_path, start, houses):
    places = [f"DESTDIR={tmp_path}/root", "PREFIX=/opt/descent"]
    make("install", *places)
    prefix = tmp_path / "root/opt/descent"
    check_installation(prefix, start, houses, PKG_CONFIG_SYSROOT_DIR=str(tmp_path / "root"))
    for program, flag in [("descentd", r"\-\-token\-file"), ("descent", r"\-\-target")]:
        assert flag in (prefix / f"share/man/man1/{program}.1").read_text()
    make("uninstall", *places)
    assert [path for path in prefix.rglob("*") if path.is_file()] == []


def test_make_deb(tmp_path, start, houses):
    package = re.search(r"'(\S+\.deb)'", make("deb"))[1]
    succeed("dpkg-deb", "--raw-extract", package, tmp_path / "root")
    assert "libmicrohttpd" in succeed("dpkg-deb", "--field", package, "Depends")
    assert (
        "ExecStart=/usr/bin/descentd"
        in (tmp_path / "root/usr/lib/systemd/system/descentd.service").read_text()
    )
    check_installation(
        tmp_path / "root/usr", start, houses, PKG_CONFIG_SYSROOT_DIR=str(tmp_path / "root")
    )


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_python_client_installs_with_pip(tmp_path, daemon, source):
    checkout = tmp_path / "checkout"
    shutil.copytree(ROOT / "clients/python", checkout / "clients/python")
    if source == "wheel":
        succeed(
            sys.executable,
            "-m",
            "build",
            "--no-isolation",
            "--outdir",
            tmp_path,
            checkout / "clients/python",
        )
        [wanted] = tmp_path.glob("descent_client-*.whl")
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "all"],
        ):
            succeed("git", *words, cwd=checkout)
        wanted = f"git+file://{checkout}#subdirectory=clients/python"
    succeed(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        tmp_path / "site",
        wanted,
    )
    script = f"import descent_client as d; print(d.Client().solve({SMALL}).x[1], d.__file__)"
    x, place = succeed(
        sys.executable,
        "-c",
        script,
        cwd="/",
        env={**os.environ, "PYTHONPATH": str(tmp_path / "site")},
    ).split()
    assert float(x) == pytest.approx(2) and place.startswith(str(tmp_path / "site"))
    assert (tmp_path / "site/descent_client/py.typed").exists()
    assert (
        tmp_path / f"site/descent_client-{daemon.get('/healthz')['version']}.dist-info"
    ).exists()
