"""A real mosquitto, and a receiver that queues what a transport hands it."""

import asyncio
import subprocess

from protocol.transport.address import Address, listen_on
from tests.coordinator.backends.testbed.support import eventually
from tests.support import require_program


class Inbox:
    def __init__(self):
        self.frames, self.losses = asyncio.Queue(), asyncio.Queue()

    def frame(self, data, route):
        self.frames.put_nowait((data, route))

    def lost(self, route):
        self.losses.put_nowait(route)


def soon(queue):
    return asyncio.wait_for(queue.get(), 20)


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.01)


class Mosquitto:
    """On a loopback port that it keeps from one start to the next."""

    def __init__(self, folder):
        self.folder, self.process = folder, None
        with listen_on(Address("127.0.0.1", 0)) as probe:
            self.address = Address(*probe.getsockname())
        self.url = f"mqtt://{self.address}"

    def start(self, *settings, anonymous=True):
        config, log = self.folder / "mosquitto.conf", self.folder / "mosquitto.log"
        listener = f"listener {self.address.port} {self.address.host}"
        lines = listener, f"allow_anonymous {str(anonymous).lower()}", "user root", *settings
        config.write_text("\n".join(lines) + "\n")
        with log.open("w") as file:
            command = require_program("mosquitto"), "-c", config
            self.process = subprocess.Popen(command, stderr=file, cwd=self.folder)
        eventually(lambda: " running" in log.read_text())

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()
