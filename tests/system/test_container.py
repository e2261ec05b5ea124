"""Builds the image and runs it, with buildah in a chroot: that needs root, but no engine.

The base is $BASE_IMAGE, or else Debian 12 from this machine's own package mirror.
"""

import json
import os
import shutil

import pytest

from harness import HOUSES, ROOT, succeed

pytestmark = pytest.mark.container
BUILDING = 1800  # seconds

# As the image's user: start it, wait until it is healthy, solve a job, and stop it.
SCENARIO = """
set -e
export DESCENTD_TOKEN_FILE=/tmp/tokens DESCENT_TOKEN=container-0123456789abcdef
echo "$DESCENT_TOKEN" >/tmp/tokens
mkfifo /tmp/announcement
descentd --listen 127.0.0.1:0 >/tmp/announcement &
trap 'kill $! 2>/dev/null || true' EXIT
read -r _ _ url </tmp/announcement
export DESCENTD_LISTEN=${url#http://}
descentd-health >&2
descent fit - --l2 1e-9 --json --url "$url"
kill $!
wait $!
test "$(id -u)" != 0 -a -s /data/descentd.sqlite
if descentd-health; then exit 1; fi
"""


def test_the_image_builds_and_solves_a_job(tmp_path):
    def buildah(*words, **options):
        return succeed(*program, *words, timeout=BUILDING, **options).strip()

    program = [
        "buildah",
        "--root",
        tmp_path / "images",
        "--runroot",
        tmp_path / "run",
        "--storage-driver",
        "vfs",
    ]
    isolation = ["--isolation", "chroot"]
    if not (base := os.environ.get("BASE_IMAGE")):
        mirrors = succeed(
            "apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian"
        ).split()
        succeed(
            "debootstrap",
            "--variant=minbase",
            "bookworm",
            tmp_path / "base",
            *mirrors[:1],
            timeout=BUILDING,
        )
        empty = buildah("from", "scratch")
        buildah("add", empty, tmp_path / "base", "/")
        base = buildah("commit", "--quiet", "--rm", empty, "base")
    buildah(
        "build",
        *isolation,
        "--format",
        "docker",
        "--build-arg",
        f"BASE={base}",
        "-f",
        "docker/Dockerfile",
        "-t",
        "descentd",
        ROOT,
    )
    config = json.loads(buildah("inspect", "--type", "image", "descentd"))["Docker"]["config"]
    assert (
        config["Healthcheck"]["Test"] == ["CMD", "descentd-health"] and "/data" in config["Volumes"]
    )
    container = buildah("from", "--pull-never", "descentd")
    job = json.loads(buildah("run", *isolation, container, "bash", "-c", SCENARIO, input=HOUSES))
    assert job["result"]["status"] == "optimal" and job["result"]["x"][0] == pytest.approx(3)
    shutil.rmtree(tmp_path / "images")
