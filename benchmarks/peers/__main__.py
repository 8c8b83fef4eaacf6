"""Time hetopt against babeld and BIRD, with each node in its own network namespace.

Needs root and `apt install babeld bird2 iproute2`. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
from itertools import cycle, islice
from random import Random

from benchmarks.peers.babel import Babeld, Bird
from benchmarks.peers.contender import AGREED, Contender
from benchmarks.peers.observer import take_priority
from benchmarks.peers.ours import Hetopt, HetoptOverMqtt
from benchmarks.peers.results import Results, Samples
from benchmarks.peers.topology import NEIGHBOURS, NODES, Topology, draw_topologies
from benchmarks.peers.trial import EVENTS, run_trial
from protocol.errors import BadInputError, HetoptError

#: The quiet spell's length is drawn, so that events do not keep step with anyone's timers.
_IDLE_SECONDS = 3.0, 4.0
_PACKAGES = {"bird": "bird2", "ip": "iproute2", "setpriv": "util-linux"}


def main() -> int:
    options = _options()
    kinds: list[type[Contender]] = [Babeld, Bird, Hetopt, *[HetoptOverMqtt] * options.mqtt]
    _find_programs(kinds)
    topologies = list(islice(cycle(draw_topologies(options.seed)), options.runs))
    setting = {
        "seed": options.seed,
        "runs": options.runs,
        "route": topologies[0].route.nodes,
        "relays": [topology.relay for topology in topologies],
        "peers": [_version("babeld", "-V"), _version("bird", "--version")],
        "cores": len(os.sched_getaffinity(0)),
        "load_before": os.getloadavg()[0],
        "real_time_observer": take_priority(),
    }
    results = Results(_measure(kinds, topologies, options.seed), options.runs)
    if options.json:
        print(json.dumps(setting | {"met": results.all_met, "figures": results.as_json()}))
    else:
        print(f"{NODES} nodes with {NEIGHBOURS} neighbours on average; {json.dumps(setting)}\n")
        print(results.table(), *results.caveats(), sep="\n")
    return 0 if results.all_met else 1


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="trials of each event (default 5)")
    parser.add_argument("--seed", type=int, default=0, help="draws the graph (default 0)")
    parser.add_argument("--mqtt", action="store_true", help="also run hetopt through mosquitto")
    parser.add_argument("--json", action="store_true", help="print one object, with every sample")
    options = parser.parse_args()
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    return options


def _find_programs(kinds: list[type[Contender]]) -> None:
    os.environ["PATH"] = os.pathsep.join([*os.get_exec_path(), "/usr/sbin", "/sbin"])
    needed = ["ip", "setpriv", *(program for kind in kinds for program in kind.programs)]
    if missing := [_PACKAGES.get(name, name) for name in needed if not shutil.which(name)]:
        raise BadInputError(f"programs are missing: apt install {' '.join(missing)}")


def _version(*command: str) -> str:
    return subprocess.check_output(command, stderr=subprocess.STDOUT, text=True).strip()


def _measure(kinds: list[type[Contender]], topologies: list[Topology], seed: int) -> Samples:
    """The contenders take turns, so that a change in the machine's load falls on all alike."""
    random = Random(seed)
    samples: Samples = {kind.name: {} for kind in kinds}
    for run, topology in enumerate(topologies, 1):
        for event in EVENTS:
            idle = random.uniform(*_IDLE_SECONDS)
            for kind in kinds:
                figures = run_trial(kind, topology, event, idle)
                for figure, value in figures.items():
                    samples[kind.name].setdefault(figure, []).append(value)
                times = (f"{k} {v:.3f} s" for k, v in figures.items() if k.endswith(AGREED))
                print(f"run {run}, {kind.name}: {', '.join(times)}", file=sys.stderr)
    return samples


if __name__ == "__main__":
    try:
        sys.exit(main())
    except HetoptError as error:
        print(f"benchmarks.peers: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
