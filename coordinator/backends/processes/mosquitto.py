"""A private MQTT broker on a free loopback port."""

import asyncio
import os
import signal
from pathlib import Path

from coordinator.backends.processes.launcher import Launcher
from coordinator.deployment.mosquitto import apparmor_advice, apparmor_installed, mosquitto_program
from protocol.errors import BadInputError, HetoptError
from protocol.files.atomic import write_file
from protocol.transport.address import Address, listen_on

_START_TIMEOUT = 10.0
_LINES_SHOWN = 5


def find_mosquitto() -> str:
    program = mosquitto_program()
    if program is None:
        raise BadInputError(
            "MQTT needs a broker: install one with `apt install mosquitto` or "
            "`brew install mosquitto`, or name one with --broker"
        )
    return program


class PrivateBroker:
    """A child of the fork server, so that it ends with the run however the run ends."""

    def __init__(self, launcher: Launcher, scratch: Path) -> None:
        self._launcher = launcher
        self._config = scratch / "mosquitto.conf"
        self._log = scratch / "mosquitto.log"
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
            "log_dest stderr",
            "log_type error",
            "log_timestamp false",
            # Changing user would cancel the signal that ends it with its parent.
            *(["user root"] if os.geteuid() == 0 else []),
        ]
        write_file(self._config, "\n".join(lines) + "\n")
        write_file(self._log, "")
        logged = ["/bin/sh", "-c", 'exec "$@" >>"$0" 2>&1', str(self._log)]
        command = [*logged, find_mosquitto(), "-c", str(self._config)]
        self._pid = pid = await self._launcher.request("execute", command=command)
        try:
            async with asyncio.timeout(_START_TIMEOUT):
                while not await self._listening():
                    os.kill(pid, 0)  # sends nothing, and raises if the process has gone
                    await asyncio.sleep(0.01)
        except ProcessLookupError:
            raise self._failure("stopped as it started") from None
        except TimeoutError:
            raise self._failure(f"did not start listening on {self._address}") from None

    async def kill(self) -> None:
        await self._launcher.request("signal", pids=[self._pid], number=signal.SIGKILL)

    def _failure(self, what: str) -> HetoptError:
        output = self._log.read_text(errors="replace").strip()
        lines = [f"mosquitto {what}" + (", and said:" if output else "")]
        lines += [f"  {line}" for line in output.splitlines()[-_LINES_SHOWN:]]
        # AppArmor also withholds the log from it, so an empty log is a symptom too.
        if "Unable to open config" in output or (not output and apparmor_installed()):
            lines.append(apparmor_advice(f"{self._log.parent.parent}/hetopt-*/mosquitto.*", "rw"))
        return HetoptError("\n".join(lines))

    async def _listening(self) -> bool:
        try:
            _, writer = await asyncio.open_connection(*self._address)
        except OSError:
            return False
        writer.close()
        await writer.wait_closed()
        return True
