"""Starting a deployment on this machine with no supervisor, and what may stand in the way."""

import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from coordinator.deployment.compose import DOCKER_DESKTOP
from coordinator.deployment.mosquitto import apparmor_advice, apparmor_installed, mosquitto_program
from coordinator.deployment.services import BROKER_CONFIG_FILE, CONFIG_FILE, Service


def agent_program() -> str | None:
    """The one that was installed with this coordinator, or else the one on the PATH."""
    beside = shutil.which("hetopt-agent", path=Path(sys.executable).parent)
    return beside or shutil.which("hetopt-agent")


def start_commands(services: Sequence[Service], out: Path) -> list[str]:
    """Lines for a shell, which leave each service running in the background from its own folder."""
    agent = _as_typed("hetopt-agent", agent_program())
    mosquitto = _as_typed("mosquitto", mosquitto_program())

    def line(service: Service) -> str:
        broker = service.node is None
        command = f"{mosquitto} -c {BROKER_CONFIG_FILE}" if broker else f"{agent} {CONFIG_FILE}"
        return f"(cd {shlex.quote(str(out.absolute() / service.folder))} && exec {command}) &"

    return list(map(line, services))


def start_caveats(services: Sequence[Service], out: Path, *, compose: bool) -> list[str]:
    caveats = [DOCKER_DESKTOP] if compose else []
    for service in services:
        if service.node is None and apparmor_installed():
            caveats.append(apparmor_advice(f"{out.resolve() / service.folder}/*", "r"))
    return caveats


def _as_typed(name: str, path: str | None) -> str:
    """The program's bare name, unless the user's PATH would not lead to it."""
    return name if path in (None, shutil.which(name)) else shlex.quote(str(path))
