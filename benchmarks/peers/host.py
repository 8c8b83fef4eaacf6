"""A network namespace and its processes.

The namespace has no name and the processes die with their parent, so neither outlives the
benchmark, however it ends.
"""

import contextlib
import ctypes
import os
import subprocess
from collections.abc import Callable, Iterator
from pathlib import Path

from protocol.errors import HetoptError

_CLONE_NEWNET = 0x40000000
_OWN_NAMESPACE = "/proc/thread-self/ns/net"
_SENT_BYTES = 8  # the column of /proc/net/dev
_libc = ctypes.CDLL(None, use_errno=True)


class Host:
    """It lasts until `stack` is closed. Its processes write to `log`."""

    def __init__(self, stack: contextlib.ExitStack, log: Path) -> None:
        self._stack = stack
        self.log = log
        with _away(lambda: _libc.unshare(_CLONE_NEWNET)):
            self._descriptor = os.open(_OWN_NAMESPACE, os.O_RDONLY)
        stack.callback(os.close, self._descriptor)
        #: What `ip` takes after `netns`.
        self.namespace = f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def entered(self) -> contextlib.AbstractContextManager[None]:
        """Sockets and processes that are made meanwhile belong to this host for good."""
        return _away(lambda: _libc.setns(self._descriptor, _CLONE_NEWNET))

    def ip(self, *commands: str) -> None:
        with self.entered():
            done = subprocess.run(
                ["ip", "-batch", "-"], input="\n".join(commands), text=True, capture_output=True
            )
        if done.returncode:
            raise HetoptError(f"ip failed: {done.stderr.strip()}")

    def sysctl(self, name: str, value: int) -> None:
        with self.entered():
            Path("/proc/sys", *name.split(".")).write_text(str(value))

    def table(self, name: str) -> list[str]:
        """The lines of a file in this host's /proc/net."""
        with self.entered():
            return Path("/proc/thread-self/net", name).read_text().splitlines()

    def sent_bytes(self) -> dict[str, int]:
        """By interface, with all headers from Ethernet's up."""
        rows = (line.split(":") for line in self.table("dev")[2:])
        return {name.strip(): int(counters.split()[_SENT_BYTES]) for name, counters in rows}

    def spawn(self, *command: str | Path) -> subprocess.Popen[bytes]:
        with self.entered(), self.log.open("ab") as log:
            process = subprocess.Popen(
                ["setpriv", "--pdeathsig", "KILL", *command],
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                process_group=0,  # Ctrl-C is the benchmark's to handle
            )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@contextlib.contextmanager
def _away(leave: Callable[[], int]) -> Iterator[None]:
    with open(_OWN_NAMESPACE, "rb") as home:
        _check(leave())
        try:
            yield
        finally:
            _check(_libc.setns(home.fileno(), _CLONE_NEWNET))


def _check(status: int) -> None:
    if status:
        cause = os.strerror(ctypes.get_errno())
        raise HetoptError(f"cannot use network namespaces, which needs root: {cause}")
