"""A coordinator that does one thing: on a line of input, it injects the adversary model.

It takes its key file and any agent's configuration, and says "ready" once it has loaded, so that
its own start-up stays out of the cold start.
"""

import asyncio
import sys
from pathlib import Path

from agents.config import load_config
from coordinator.control.poller import Poller
from protocol.transport.settings import Directory, make_transport
from protocol.wire.keys import Authority

MODEL = 1
#: B, for every node. A link then weighs 1/a².
EXPOSURE = 1.0
_REMIND_EVERY = 0.05


async def inject(key_file: Path, agent_file: Path) -> None:
    authority, config = Authority.load(key_file), load_config(agent_file)
    directory = Directory.of(config.peers)
    transport = make_transport(authority.keys, directory, config.broker)
    poller = Poller(config.rules, authority, directory, transport)
    async with poller.endpoint.open():
        print("ready", flush=True)
        await asyncio.to_thread(sys.stdin.readline)
        poller.inject(MODEL, {peer.id: (EXPOSURE,) for peer in config.peers}, predicted={})
        while True:
            await asyncio.sleep(_REMIND_EVERY)
            poller.remind()


if __name__ == "__main__":
    asyncio.run(inject(*map(Path, sys.argv[1:])))
