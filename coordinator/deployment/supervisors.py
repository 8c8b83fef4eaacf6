"""Compose, systemd and Kubernetes: whether one is in charge of a deployment, and its commands."""

import shlex
import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from coordinator.deployment.choices import DeployChoices, Target
from coordinator.deployment.compose import COMPOSE_FILE
from coordinator.deployment.kubernetes import KUBERNETES_FILE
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
