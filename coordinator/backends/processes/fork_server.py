"""The parent of every emulated process: it imports the agent once, and forks it on request.

Forking from here starts 35 agents in a tenth of the time of 35 interpreters, and they share most
of their memory. Unlike multiprocessing's fork server, it never imports the user's main module.
Requests and replies are JSON lines on standard input and output. When its input closes, however
the launcher ended, it kills its children and removes the scratch folder.

    python -m coordinator.backends.processes.fork_server SCRATCH [MODULE_TO_PRELOAD ...]
"""

import array
import asyncio
import contextlib
import ctypes
import gc
import importlib
import json
import os
import select
import shutil
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from typing import Any

from coordinator.backends.processes import child
from coordinator.backends.processes.impairment import IMPAIRMENT_CHANGED
from protocol.errors import HetoptError
from protocol.transport.address import Address, listen_on
from protocol.transport.settings import Directory

_PR_SET_PDEATHSIG = 1
_REAP_EVERY = 0.1


class ForkServer:
    def __init__(self) -> None:
        #: Held for the whole run, so that a restarted agent has its port and no other run takes it.
        self._listeners: dict[str, dict[str, socket.socket]] = {}
        self._children: set[int] = set()
        self._libc = ctypes.CDLL(None) if sys.platform == "linux" else None

    def listen(self, names: list[str], network: str) -> dict[str, str]:
        listeners = {name: listen_on(Address("127.0.0.1", 0)) for name in names}
        for name, listener in listeners.items():
            self._listeners.setdefault(name, {})[network] = listener
        return {name: str(Address(*one.getsockname())) for name, one in listeners.items()}

    def start(
        self, shared: dict[str, Any], peers: list[dict[str, str]], setups: list[dict[str, Any]]
    ) -> list[int]:
        """Fork agents. They wait on a pipe until all exist, or the first would slow the rest."""
        parsed = [child.AgentSetup.parse(shared, setup) for setup in setups]
        # Python writes to every object that it reads, and a child that did so would copy the page.
        # So a child iterates over no per-node object, only over this array of plain integers.
        directory = Directory(*peers)
        listeners = (one for own in self._listeners.values() for one in own.values())
        descriptors = array.array("i", (listener.fileno() for listener in listeners))
        start_read, start_write = os.pipe()

        def run_agent(setup: child.AgentSetup) -> None:
            own = self._listeners.pop(setup.config.id, {})
            kept = {listener.fileno() for listener in own.values()}
            for descriptor in descriptors:
                if descriptor not in kept:
                    os.close(descriptor)
            os.close(start_write)
            os.read(start_read, 1)
            os.close(start_read)
            asyncio.run(child.serve(setup, directory, own))

        gc.freeze()  # or each child's collector would copy every page that it shares
        pids = [self._fork(run_agent, setup) for setup in parsed]
        os.close(start_read)
        os.close(start_write)
        return pids

    def execute(self, command: list[str]) -> int:
        def run_quietly(argv: list[str]) -> None:
            os.dup2(1, 2)
            os.execv(argv[0], argv)

        return self._fork(run_quietly, command)

    def signal(self, pids: list[int], number: int) -> None:
        """Only a child that has not been reaped is signalled, so a pid is never a stranger's."""
        targets = self._children.intersection(pids)
        for pid in targets:
            os.kill(pid, number)
        for pid in targets if number == signal.SIGKILL else ():
            os.waitpid(pid, 0)
            self._children.remove(pid)

    def reap(self) -> None:
        while self._children:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if not pid:
                return
            self._children.discard(pid)
            _write_line({"exited": pid, "status": os.waitstatus_to_exitcode(status)})

    def close(self) -> None:
        self.signal(list(self._children), signal.SIGKILL)

    def _fork(self, run: Callable[[Any], None], argument: Any) -> int:
        parent = os.getpid()
        if pid := os.fork():
            self._children.add(pid)
            return pid
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            if self._libc:  # end with the fork server, even if that is killed
                self._libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
            if os.getppid() == parent:
                nothing = os.open(os.devnull, os.O_RDWR)
                for descriptor in (0, 1):
                    os.dup2(nothing, descriptor)
                os.close(nothing)
                run(argument)
        except HetoptError as error:
            print(f"hetopt: an agent stopped: {error}", file=sys.stderr, flush=True)
        except BaseException:
            traceback.print_exc()
        os._exit(1)


def _write_line(message: dict[str, Any]) -> None:
    sys.stdout.write(json.dumps(message) + "\n")
    sys.stdout.flush()


def _answer_requests(fork_server: ForkServer) -> None:
    while True:
        # The launcher sends one request at a time, so none can be left waiting in the buffer.
        if select.select([sys.stdin], [], [], _REAP_EVERY)[0]:
            line = sys.stdin.readline()
            if not line.endswith("\n"):
                return
            request = json.loads(line)
            try:
                _write_line({"reply": getattr(fork_server, request.pop("do"))(**request)})
            except (OSError, HetoptError) as error:
                _write_line({"error": str(error)})
        fork_server.reap()


def main() -> None:
    scratch, *preload = sys.argv[1:]
    fork_server = ForkServer()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    signal.signal(IMPAIRMENT_CHANGED, signal.SIG_IGN)  # until a child has its own handler
    try:
        for module in preload:
            importlib.import_module(module)
        child.prepare()
        with contextlib.suppress(BrokenPipeError):
            _answer_requests(fork_server)
    finally:
        fork_server.close()
        shutil.rmtree(scratch, ignore_errors=True)
    os._exit(0)


if __name__ == "__main__":
    main()
