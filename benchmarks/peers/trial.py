"""One trial, the same for every contender: a cold start, a quiet spell, and one event.

Each event gets a fresh network, because Babel remembers the best distance that it has had, and
what one event left behind would change the time of the next.
"""

import contextlib
import math
import os
import signal
import statistics
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.peers.contender import AGREED, Contender
from benchmarks.peers.observer import PATIENCE, Observer
from benchmarks.peers.topology import Route, Topology
from protocol.errors import HetoptError

EVENTS = ("rise", "kill", "freeze")
_START_TIMEOUT = 300.0
#: Seconds for the routes to the other destinations to settle, before the network counts as idle.
_REST = 2.0

Figures = dict[str, float]


def run_trial(kind: type[Contender], topology: Topology, event: str, idle: float) -> Figures:
    """`idle` is the length of the quiet spell, in seconds."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hetopt-peers-")))
        observer = stack.enter_context(contextlib.closing(Observer()))
        network = kind(topology, observer, folder, stack)
        network.prepare()
        figures = _start_up(network) | _cold_start(network)
        network.detach()
        if figures[f"cold.{AGREED}"] < math.inf:
            observer.wait(_REST)
            figures |= _idle(network, idle) | _event(network, event)
        network.require_running(but=topology.relay if event == "kill" else None)
        network.check()
        return figures


def _start_up(network: Contender) -> Figures:
    start = time.monotonic()
    network.start()
    if not network.observer.wait(_START_TIMEOUT, network.all_up):
        raise HetoptError(f"{network.name} was not up after {_START_TIMEOUT:.0f} s")
    return {"start_up": time.monotonic() - start}


def _cold_start(network: Contender) -> Figures:
    """No daemon has a link until all are up, and laying the links takes none of their time."""
    daemons = network.daemons.values()
    for daemon in daemons:
        daemon.send_signal(signal.SIGSTOP)
    for daemon in daemons:
        os.waitid(os.P_PID, daemon.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
    network.lay_links()
    start, own_time = time.monotonic(), time.process_time()
    for daemon in daemons:
        daemon.send_signal(signal.SIGCONT)
    network.begin()
    figures = _settle(network, "cold", start, network.topology.route)
    return figures | {"observer_cpu": 1000 * (time.process_time() - own_time)}


def _idle(network: Contender, seconds: float) -> Figures:
    processes = [psutil.Process(daemon.pid) for daemon in network.daemons.values()]

    def counters() -> tuple[float, int, float]:
        cpu = sum(sum(process.cpu_times()[:2]) for process in processes)
        return time.monotonic(), network.sent_bytes(), cpu

    # Memory comes first, so that reading it does not disturb the event.
    memory = [process.memory_full_info() for process in processes]
    before = counters()
    network.observer.wait(seconds)
    elapsed, sent, cpu = (new - old for new, old in zip(counters(), before, strict=True))
    return {
        "idle_bytes": sent / elapsed / len(processes),
        "idle_cpu": 100 * cpu / elapsed,
        "rss": statistics.median(one.rss for one in memory) / 1e6,
        "pss": statistics.median(one.pss for one in memory) / 1e6,
    }


def _event(network: Contender, event: str) -> Figures:
    topology = network.topology
    if not network.observer.wait(PATIENCE, lambda: all(network.goals(topology.route).values())):
        return {}  # the route has gone wrong by itself, so the event cannot be timed
    start = time.monotonic()
    if event == "rise":
        network.raise_cost()
        return _settle(network, event, start, topology.route_after_rise)
    # The relay's interfaces stay up either way, as they would if only its daemon failed.
    network.daemons[topology.relay].send_signal(
        signal.SIGKILL if event == "kill" else signal.SIGSTOP
    )
    return _settle(network, event, start, topology.route_after_loss)


def _settle(network: Contender, phase: str, start: float, route: Route) -> Figures:
    figures: Figures = {}
    for goal, timing in network.observer.settle(start, lambda: network.goals(route)).items():
        figures |= {f"{phase}.{goal}": timing.first, f"{phase}.{goal}.lasting": timing.lasting}
    return figures
