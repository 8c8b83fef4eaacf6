"""Boots Linux with mac80211_hwsim under qemu, and runs `guest/checks.py` there."""

import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, require_program

GUEST = Path(__file__).with_name("guest")
BUILD = ROOT / "build" / "iw-guest"


def share(tag, path, options=""):
    path = str(path).replace(",", ",,")
    return "-virtfs", f"local,path={path},mount_tag={tag},security_model=none{options}"


@pytest.mark.slow
def test_the_iw_radio_against_linux(tmp_path):
    for program in ("apt-get", "iw", "ip"):
        require_program(program)
    qemu = require_program("qemu-system-x86_64")
    subprocess.run(["sh", GUEST / "build.sh", BUILD], check=True)
    checks = [sys.executable, "-m", "pytest", "-v", "-p", "no:cacheprovider", "--noconftest"]
    checks += ["--color=no", "--tb=short", "-p", "pytest_asyncio.plugin", str(GUEST / "checks.py")]
    (tmp_path / "run").write_text(
        f"cd {shlex.quote(str(ROOT))}\n"
        "export PATH=/usr/sbin:/usr/bin:/sbin:/bin PYTEST_DISABLE_PLUGIN_AUTOLOAD=1\n"
        f"{shlex.join(checks)}\n"
    )
    subprocess.run(
        [
            *(qemu, "-accel", "tcg", "-m", "1536", "-smp", "2", "-nic", "none"),
            *("-display", "none", "-serial", "stdio", "-no-reboot"),
            *("-kernel", BUILD / "vmlinuz", "-initrd", BUILD / "initramfs"),
            *("-append", "console=ttyS0 quiet panic=-1"),
            *share("host", "/", ",readonly=on,multidevs=remap"),
            *share("job", tmp_path),
        ],
        stdin=subprocess.DEVNULL,
        check=True,
        timeout=1200,
    )
    assert (tmp_path / "status").read_text() == "0\n"
