"""A private MQTT broker on a free loopback port."""

import asyncio
import os
import shutil
import signal
from pathlib import Path

from coordinator.emulation.launcher import Launcher
from protocol.errors import BadInputError, HetoptError
from protocol.files.atomic import write_file
from protocol.transport.address import Address, listen_on

_START_TIMEOUT = 10.0


def find_mosquitto() -> str:
    elsewhere = "/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin"
    program = shutil.which("mosquitto") or shutil.which("mosquitto", path=elsewhere)
    if program is None:
        raise BadInputError(
            "MQTT needs a broker: install one with `apt install mosquitto` or "
            "`brew install mosquitto`, or name one with --broker"
        )
    return program


class PrivateBroker:
    """A child of the nursery, so that it ends with the run however the run ends."""

    def __init__(self, launcher: Launcher, scratch: Path) -> None:
        self._launcher = launcher
        self._config = scratch / "mosquitto.conf"
        with listen_on(Address("127.0.0.1", 0)) as probe:
            self._address = Address(*probe.getsockname())
        self.url = f"mqtt://{self._address}"
        self._pid: int | None = None

    async def start(self) -> None:
        lines = [
            f"listener {self._address.port} {self._address.host}",
            "allow_anonymous true",  # every frame is sealed end to end
            "set_tcp_nodelay true",
            "max_queued_messages 10000",
            "log_dest none",
            # Changing user would cancel the signal that ends it with its parent.
            *(["user root"] if os.geteuid() == 0 else []),
        ]
        write_file(self._config, "\n".join(lines) + "\n")
        command = [find_mosquitto(), "-c", str(self._config)]
        self._pid = await self._launcher.request("execute", command=command)
        try:
            async with asyncio.timeout(_START_TIMEOUT):
                while not await self._listening():
                    await asyncio.sleep(0.01)
        except TimeoutError:
            raise HetoptError(f"mosquitto did not start listening on {self._address}") from None

    async def kill(self) -> None:
        await self._launcher.request("signal", pids=[self._pid], number=signal.SIGKILL)

    async def _listening(self) -> bool:
        try:
            _, writer = await asyncio.open_connection(*self._address)
        except OSError:
            return False
        writer.close()
        await writer.wait_closed()
        return True
