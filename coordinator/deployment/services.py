"""What a supervisor is to run, in terms that no one supervisor owns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

CONFIG_FILE = "agent.toml"
BROKER_CONFIG_FILE = "mosquitto.conf"
STATE_FOLDER = "state"

# What deploy/Dockerfile sets up.
CONTAINER_CONFIG = "/etc/hetopt"
CONTAINER_STATE = "/var/lib/hetopt"
CONTAINER_USER = 10001
BROKER_IMAGE = "eclipse-mosquitto:2"

HEALTH_CHECK = ("hetopt-agent", "--health")
HEALTH_EVERY, HEALTH_TIMEOUT, STOP_TIMEOUT = 30, 20, 60


class File(NamedTuple):
    text: str
    private: bool = False


@dataclass(frozen=True)
class Service:
    """An agent, or the broker."""

    name: str
    #: The service's folder, relative to the top of the deployment, and the files in it.
    folder: str
    files: dict[str, File]
    #: None for the broker.
    node: str | None = None
    address: str | None = None
    machine: str | None = None
    devices: tuple[str, ...] = ()
    real_radios: bool = False
    #: Whether it drives a Wi-Fi card.
    net_admin: bool = False
    #: Whether it drives a software-defined radio.
    soapy: bool = False

    @property
    def needs_root(self) -> bool:
        """In a container, no other user keeps a capability, or is sure to open a device."""
        return self.net_admin or bool(self.devices)


def image_warnings(services: Sequence[Service]) -> list[str]:
    """What the services need that the image of deploy/Dockerfile lacks."""
    if not any(service.soapy for service in services):
        return []
    return [
        "hetopt's image has no SoapySDR, so an agent with a soapy radio cannot start in it. "
        "Use --target systemd, or an --image of your own with SoapySDR and the radio's module."
    ]
