"""The deployment as a Docker Compose file."""

import os
from collections.abc import Sequence
from typing import Any

from coordinator.deployment import services as container
from coordinator.deployment.services import File, Service, image_warnings
from coordinator.deployment.yaml_text import yaml_text

COMPOSE_FILE = "compose.yaml"
DOCKER_DESKTOP = (
    "Docker Desktop needs host networking turned on, under Settings, Resources, Network."
)


def compose_files(services: Sequence[Service], image: str) -> dict[str, File]:
    described = {service.name: _describe(service, image) for service in services}
    comments = "".join(f"# {line}\n" for line in [DOCKER_DESKTOP, *image_warnings(services)])
    return {COMPOSE_FILE: File(comments + yaml_text({"services": described}))}


def owner() -> tuple[int, int]:
    """The user and group that run the containers and own their private files. Never root."""
    return (os.geteuid(), os.getegid()) if os.geteuid() else (container.CONTAINER_USER,) * 2


def _describe(service: Service, image: str) -> dict[str, Any]:
    uid, gid = owner()
    common: dict[str, Any] = {
        "user": f"${{HETOPT_USER:-{uid}:{gid}}}",
        # The addresses are the hosts' own, and a Wi-Fi card lives in its host's network.
        "network_mode": "host",
        "restart": "unless-stopped",
        "read_only": True,
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "working_dir": container.CONTAINER_CONFIG,
        "volumes": [_bind(service.folder, container.CONTAINER_CONFIG, read_only=True)],
    }
    if service.node is None:
        return {
            "image": f"${{HETOPT_BROKER_IMAGE:-{container.BROKER_IMAGE}}}",
            "entrypoint": ["mosquitto", "-c", container.BROKER_CONFIG_FILE],
            **common,
        }
    state = f"{service.folder}/{container.STATE_FOLDER}"
    common["volumes"].append(_bind(state, container.CONTAINER_STATE, read_only=False))
    if service.needs_root:
        capabilities = ["DAC_OVERRIDE", *(["NET_ADMIN"] if service.net_admin else [])]
        common |= {"user": "0:0", "cap_add": capabilities}
    if service.devices:
        common["devices"] = [f"{device}:{device}" for device in service.devices]
    return {
        "image": image,
        **common,
        "tmpfs": ["/tmp"],
        "stop_grace_period": f"{container.STOP_TIMEOUT}s",
        "healthcheck": {
            "test": ["CMD", *container.HEALTH_CHECK],
            "interval": f"{container.HEALTH_EVERY}s",
            "timeout": f"{container.HEALTH_TIMEOUT}s",
        },
    }


def _bind(folder: str, target: str, *, read_only: bool) -> dict[str, Any]:
    return {"type": "bind", "source": f"./{folder}", "target": target, "read_only": read_only}
