"""What runs a deployment (Compose, systemd, Kubernetes or a shell), and its commands."""

import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from coordinator.deployment.choices import DeployChoices, Target
from coordinator.deployment.compose import COMPOSE_FILE, DOCKER_DESKTOP
from coordinator.deployment.kubernetes import KUBERNETES_FILE
from coordinator.deployment.mosquitto import apparmor_advice, apparmor_installed, mosquitto_program
from coordinator.deployment.services import BROKER_CONFIG_FILE, CONFIG_FILE, Service
from coordinator.deployment.systemd import UNITS_FOLDER

TITLES: dict[Target, str] = {"compose": "Compose", "systemd": "systemd", "kubernetes": "Kubernetes"}
#: It exists only on a machine that systemd has booted, as sd_booted(3) says.
_SYSTEMD_RUNNING = Path("/run/systemd/system")


class SupervisorCommands(NamedTuple):
    """Lines for a shell."""

    start: str
    show: str
    stop: str


def supervisor_in_charge(choices: DeployChoices) -> bool:
    """Whether the user asked for a supervisor that can run the agents from this machine.

    Compose is the default target, so its files alone do not show that the user wants containers.
    A cluster is always in charge, since its nodes keep their state in it and not in the folder.
    """
    if choices.target == "compose":
        return choices.target_named and bool(shutil.which("docker"))
    return choices.target == "kubernetes" or _SYSTEMD_RUNNING.is_dir()


def supervisor_commands(
    choices: DeployChoices, top: Path, names: Sequence[str]
) -> SupervisorCommands:
    """`names` are the services that belong on this machine."""
    if choices.target == "kubernetes":
        file = shlex.quote(str(top / KUBERNETES_FILE))
        return SupervisorCommands(*(f"kubectl {v} -f {file}" for v in ("apply", "get", "delete")))
    if choices.target == "compose":
        compose = f"docker compose -f {shlex.quote(str(top / COMPOSE_FILE))}"
        which = " ".join(["", *(names or ["NAME"])]) if choices.hosts else ""
        return SupervisorCommands(*(f"{compose} {v}{which}" for v in ("up -d", "ps", "stop")))
    units = " ".join(f"hetopt-{name}" for name in names or ["NAME"])
    in_place = f"{shlex.quote(str(top.absolute() / UNITS_FOLDER))}/*.service"
    return SupervisorCommands(
        f"sudo systemctl enable --now {units if choices.hosts else in_place}",
        f"systemctl status {units}",
        f"sudo systemctl disable --now {units}",
    )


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
