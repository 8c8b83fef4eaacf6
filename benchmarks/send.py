"""A message's time, an idle agent's memory, and what covert pilots and the route are worth."""

import json
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from random import Random

import psutil

from agents.measuring.gains import GainTracker
from agents.radios.base import Reading, Survey
from benchmarks.commands import HETOPT
from benchmarks.findings import Finding, report
from coordinator.control.sending.request import DEFAULT_SOUNDING_SHARE, for_messages
from coordinator.planning.bursts import equal_blocks_airtime, least_airtime
from coordinator.planning.plan import evaluate
from coordinator.runlog.verdict import as_measured, central_plan
from coordinator.scenario.air import air_by_node
from coordinator.scenario.channels import Channels, resolve
from hetopt import Scenario, generate_scenario, save_scenario
from protocol.link.charges import covert_pilots

TEXT = "meet at the bridge at dawn"


def _hetopt(*arguments: object) -> dict[str, object]:
    command = [HETOPT, *map(str, arguments), "--json"]
    return dict(json.loads(subprocess.run(command, capture_output=True, check=False).stdout))


def message() -> Iterator[Finding]:
    """From the command's start to its end, on the default network with covert pilots."""
    start = time.perf_counter()
    result = _hetopt("send", "--text", TEXT)
    took = time.perf_counter() - start
    arrived = result["received"] == TEXT.encode().hex()
    yield (
        f"hetopt send on the default network: {result['verdict']} in {took:.1f} s",
        (arrived and took <= 15),
    )


def memory() -> Iterator[Finding]:
    """Stand-alone agents, which share no pages with a parent, before a message and after it."""
    with tempfile.TemporaryDirectory() as name:
        scenario, out = Path(name, "scenario.json"), Path(name, "out")
        save_scenario(for_messages(generate_scenario(10), ideal=False), scenario)
        _hetopt("deploy", scenario, "--target", "systemd", "--out", out)
        agents = [
            psutil.Popen([f"{HETOPT}-agent", config], stderr=subprocess.DEVNULL)
            for config in out.glob("nodes/*/agent.toml")
        ]
        try:
            routed = _hetopt("attach", out)["verdict"] == "optimal"
            idle = max(agent.memory_info().rss for agent in agents) / 1e6
            yield f"The largest of 10 idle agents: {idle:.1f} MB", routed and idle < 60
            verdict = _hetopt("send", out, "--text", TEXT)["verdict"]
            idle = max(agent.memory_info().rss for agent in agents) / 1e6
            yield f"The largest once a message is {verdict}: {idle:.1f} MB", None
        finally:
            for agent in agents:
                agent.terminate()
            for agent in agents:
                agent.wait()


def networks() -> Iterator[Finding]:
    """Medians over 100 of the paper's networks, with no processes."""
    kept, gains = [], []
    for seed in range(100):
        scenario = generate_scenario(seed=seed).replace(sounding_share=DEFAULT_SOUNDING_SHARE)
        channels = resolve(scenario)
        best, held = central_plan(channels), central_plan(_sounded(scenario, channels))
        if best and held:
            powers = [tuple(hop.power.values()) for hop in held.hops]
            kept.append(evaluate(channels, held.route, powers).capacity / best.capacity)
        else:
            kept.append(0.0)
        gains.append(
            (equal_blocks_airtime(channels, 256) or 0) / (least_airtime(channels, 256) or 1)
        )
    median = statistics.median(kept)
    yield f"Covert pilots keep {median:.1%} of the capacity", median >= 0.93
    yield f"The paper's route with equal blocks takes {statistics.median(gains):.2f} times", None


def _sounded(scenario: Scenario, channels: Channels) -> Channels:
    """The gains that emulated radios would report after one covert sounding."""
    rules, random, inbound = channels.rules, Random(scenario.seed), {}
    part = rules.sounding_epsilon / len(channels.ids)
    sent = {
        name: rules.by_mode(
            covert_pilots(channels.exposure(name), part, scenario.pilots, rules).powers
        )
        for name in channels.ids
    }
    for name, air in air_by_node(scenario, channels, ideal=False).items():
        readings: dict[str, dict[str, Reading]] = {mode: {} for mode in air.inbound}
        for mode, heard in air.inbound.items():
            for other, (gain, _) in heard.items():
                readings[mode][other] = air.hear(gain, sent[other][mode], scenario.pilots, random)
        tracker = GainTracker(rules.mode_names)
        tracker.update(Survey(readings, {}))
        inbound[name] = tracker.gains
    return as_measured(channels, inbound)


if __name__ == "__main__":
    report(message, memory, networks)
