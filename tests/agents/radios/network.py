"""Real `hetopt-agent` processes on loopback, each with a stored adversary model."""

import contextlib
import json
import signal
import socket

import psutil

from agents.storage.briefing import BriefingStore
from protocol.messages.coordinator import Briefing
from protocol.wire.keys import Authority, keyless_keys, rules_digest
from tests.agents.radios.support import eventually
from tests.support import HETOPT_AGENT


def free_addresses(nodes):
    with contextlib.ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in nodes]
        return {n: f"127.0.0.1:{s.getsockname()[1]}" for n, s in zip(nodes, sockets, strict=True)}


@contextlib.contextmanager
def running_agents(folder, rules, radios, exposure, lease):
    """The agents' processes by node. `FOLDER/NODE.agent.json` is each one's configuration."""
    addresses, agents = free_addresses(radios), {}
    for node, settings in radios.items():
        briefing = Briefing(node, 1, rules_digest(rules), (exposure[node],))
        store = BriefingStore(keyless_keys(node), rules, folder / node)
        store.offer(Authority.keyless().sign(briefing))
        config = {
            "id": node,
            "rules": rules.model_dump(),
            "lease": lease,
            "state_dir": node,
            "listen": addresses[node],
            "peers": [{"id": n, "address": at} for n, at in addresses.items() if n != node],
            "radios": {mode: radio.model_dump() for mode, radio in settings.items()},
        }
        (folder / f"{node}.agent.json").write_text(json.dumps(config))
    try:
        for node in radios:
            with (folder / f"{node}.log").open("w") as log:
                command = [HETOPT_AGENT, folder / f"{node}.agent.json"]
                agents[node] = psutil.Popen(command, stderr=log)
        yield agents
    finally:
        for agent in agents.values():
            if agent.poll() is None:
                agent.terminate()
                agent.resume()
        for node, agent in agents.items():
            agent.wait(60)
            print((folder / f"{node}.log").read_text())  # shown if the test fails


async def sound_together(folder, agents, timeout=30):
    """Agents that start at different times miss each other's first sounding."""

    def all_have_sounded(times):
        logs = [(folder / f"{node}.log").read_text() for node in agents]
        return all(log.count("has sounded") == times for log in logs)

    await eventually(lambda: all_have_sounded(1), timeout)
    for agent in agents.values():
        agent.send_signal(signal.SIGHUP)
    await eventually(lambda: all_have_sounded(2), timeout)
