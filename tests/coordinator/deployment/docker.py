"""A Docker daemon of the test's own, and a base image that no registry has to supply.

The daemon has its own socket and folders. It makes no bridge, and touches no firewall rule.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from tests.coordinator.backends.testbed.support import eventually
from tests.support import ROOT, require_program, require_root

BASE = "hetopt-base:local"
_BASE_TAR = ROOT / "build" / "containers" / "base.tar"
_NO_NETWORKING = "--bridge=none", "--iptables=false", "--ip-forward=false", "--ip-masq=false"


class Docker:
    def __init__(self, socket):
        others = {k: v for k, v in os.environ.items() if not k.startswith(("DOCKER_", "HETOPT_"))}
        self.environment = others | {
            "DOCKER_HOST": f"unix://{socket}",
            "DOCKER_CONFIG": str(socket.parent / "client"),
            "DOCKER_BUILDKIT": "0",
            "HETOPT_BROKER_IMAGE": BASE,
        }

    def __call__(self, *arguments, program="docker", check=True, **options):
        command = [require_program(program), *map(str, arguments)]
        done = subprocess.run(
            command, env=self.environment, capture_output=True, text=True, timeout=1800, **options
        )
        assert done.returncode == 0 or not check, done.stdout[-3000:] + done.stderr[-3000:]
        return done


@contextlib.contextmanager
def private_daemon():
    require_root()
    with tempfile.TemporaryDirectory(prefix="hetopt-docker-") as scratch:
        folder = Path(scratch)
        own = {"data-root": "data", "exec-root": "exec", "pidfile": "pid"}
        command = [
            require_program("dockerd"),
            f"--host=unix://{folder}/socket",
            *(f"--{flag}={folder / name}" for flag, name in own.items()),
            *_NO_NETWORKING,
        ]
        with (folder / "log").open("w") as log:
            daemon = subprocess.Popen(command, stdout=log, stderr=log)
        docker = Docker(folder / "socket")
        try:
            eventually(
                lambda: daemon.poll() is not None or not docker("version", check=False).returncode
            )
            if daemon.poll() is not None:
                pytest.fail(f"dockerd refused to start:\n{(folder / 'log').read_text()[-2000:]}")
            yield docker
        finally:
            daemon.terminate()
            daemon.wait(120)
            for leftover in (folder / "exec" / "netns").glob("*"):  # dockerd leaves it mounted
                subprocess.run(["umount", leftover], check=False)


def build_image(docker, tag):
    """By deploy/Dockerfile, with no network inside the build."""
    if not _BASE_TAR.exists():
        _bootstrap()
    docker("import", _BASE_TAR, BASE)
    wheels = ROOT / "build" / "wheels"
    shutil.rmtree(wheels, ignore_errors=True)
    pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--constraint", "constraints.txt"]
    subprocess.run([*pip, "--wheel-dir", wheels, ".", "hatchling"], cwd=ROOT, check=True)
    arguments = "--build-arg", f"BASE={BASE}", "--build-arg", "PIP_NO_INDEX=1"
    docker(
        "build", "--network=none", *arguments, "-f", "deploy/Dockerfile", "-t", tag, ".", cwd=ROOT
    )


def _bootstrap():
    """This machine's Debian release, from the mirror that its apt uses."""
    query = ["apt-get", "indextargets", "--format", "$(CODENAME) $(REPO_URI)", "Label: Debian"]
    lines = subprocess.check_output(query, text=True).splitlines()
    release, mirror = next(line.split() for line in lines if "-" not in line.split()[0])
    packages = "--include=python3-venv,iw,iproute2,mosquitto"
    with tempfile.TemporaryDirectory(prefix="hetopt-base-") as scratch:
        root = Path(scratch) / "root"
        command = [require_program("debootstrap"), "--variant=minbase", packages]
        subprocess.run([*command, release, root, mirror], check=True, stdout=subprocess.DEVNULL)
        _BASE_TAR.parent.mkdir(parents=True, exist_ok=True)
        draft = _BASE_TAR.with_suffix(".draft")
        subprocess.run(["tar", "-C", root, "--exclude=*.deb", "-cf", draft, "."], check=True)
        draft.replace(_BASE_TAR)
