"""The deployment as Kubernetes objects: a Secret and a Deployment for each service."""

from collections.abc import Sequence
from typing import Any

from coordinator.deployment import services as container
from coordinator.deployment.services import File, Service, image_warnings
from coordinator.deployment.yaml_text import yaml_text
from protocol.errors import BadInputError
from protocol.transport.address import Address

KUBERNETES_FILE = "kubernetes.yaml"
_HOSTNAME = "kubernetes.io/hostname"

Object = dict[str, Any]


def kubernetes_files(
    services: Sequence[Service], image: str, *, on_loopback: bool
) -> dict[str, File]:
    """Services that meet `on_loopback` are kept on one machine."""
    objects = [
        one
        for service in services
        for one in (_secret(service), _deployment(service, image, on_loopback))
    ]
    comments = "".join(f"# {line}\n" for line in image_warnings(services))
    return {KUBERNETES_FILE: File(comments + yaml_text(*objects), private=True)}


def _labels(service: Service | None = None) -> dict[str, str]:
    own = {"app.kubernetes.io/instance": service.name} if service else {}
    return {"app.kubernetes.io/name": "hetopt", **own}


def _metadata(service: Service) -> Object:
    return {"name": f"hetopt-{service.name}", "labels": _labels(service)}


def _secret(service: Service) -> Object:
    files = {name: file.text for name, file in service.files.items()}
    return {
        "apiVersion": "v1",
        "kind": "Secret",
        "metadata": _metadata(service),
        "stringData": files,
    }


def _deployment(service: Service, image: str, on_loopback: bool) -> Object:
    user = 0 if service.needs_root else container.CONTAINER_USER
    secret = {"secretName": _metadata(service)["name"], "defaultMode": 0o440}
    volumes: dict[str, Object] = {
        container.CONTAINER_CONFIG: {"name": "config", "secret": secret},
        container.CONTAINER_STATE: {"name": "state", "emptyDir": {}},
        "/tmp": {"name": "tmp", "emptyDir": {}},
    }
    for number, device in enumerate(service.devices):
        volumes[device] = {"name": f"device-{number}", "hostPath": {"path": device}}
    mounts = [one for path, volume in volumes.items() for one in _mounts(service, path, volume)]
    pod = {
        "hostNetwork": True,
        "dnsPolicy": "ClusterFirstWithHostNet",  # or no Service's name would resolve
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,  # a Service named hetopt-broker would set HETOPT_ variables
        "terminationGracePeriodSeconds": container.STOP_TIMEOUT,
        "securityContext": {
            "runAsUser": user,
            "runAsNonRoot": user != 0,
            "fsGroup": container.CONTAINER_USER,
        },
        **_placement(service, on_loopback),
        "containers": [_container(service, image) | {"volumeMounts": mounts}],
        "volumes": list(volumes.values()),
    }
    return {
        "apiVersion": "apps/v1",
        "kind": "Deployment",
        "metadata": _metadata(service),
        "spec": {
            "replicas": 1,
            "strategy": {"type": "Recreate"},  # a rolling update would run one id twice
            "selector": {"matchLabels": _labels(service)},
            "template": {"metadata": {"labels": _labels(service)}, "spec": pod},
        },
    }


def _mounts(service: Service, path: str, volume: Object) -> list[Object]:
    """A Secret's files are symbolic links, and mosquitto 2.1 reads no passwords through one.

    Mounted singly they are plain files, but miss any change of the Secret, so agents keep links.
    """
    if service.node is None and "secret" in volume:
        return [
            {"name": volume["name"], "mountPath": f"{path}/{name}", "subPath": name}
            for name in service.files
        ]
    return [{"name": volume["name"], "mountPath": path}]


def _container(service: Service, image: str) -> Object:
    common = {
        "workingDir": container.CONTAINER_CONFIG,
        "securityContext": {
            "readOnlyRootFilesystem": True,
            "privileged": bool(service.devices),  # nothing less opens a host's device
            "allowPrivilegeEscalation": bool(service.devices),
            "capabilities": {"drop": ["ALL"], "add": ["NET_ADMIN"] if service.net_admin else []},
        },
    }
    if service.node is None:
        command = ["mosquitto", "-c", container.BROKER_CONFIG_FILE]
        return {"name": "broker", "image": container.BROKER_IMAGE, "command": command, **common}
    probe = {
        "exec": {"command": list(container.HEALTH_CHECK)},
        "initialDelaySeconds": container.HEALTH_EVERY,
        "periodSeconds": container.HEALTH_EVERY,
        "timeoutSeconds": container.HEALTH_TIMEOUT,
    }
    return {"name": "agent", "image": image, "livenessProbe": probe, **common}


def _placement(service: Service, on_loopback: bool) -> Object:
    if service.machine:
        return {"nodeSelector": {_HOSTNAME: service.machine}}
    remote = service.address is not None and not Address.parse(service.address).loopback
    if remote or service.real_radios:
        place = "broker" if service.node is None else f"nodes.{service.node}"
        raise BadInputError(
            f"--hosts: {place}: the key 'machine' is missing; "
            "Kubernetes must know which of its nodes has this address or these radios"
        )
    together = {"labelSelector": {"matchLabels": _labels()}, "topologyKey": _HOSTNAME}
    affinity = {"podAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [together]}}
    return {"affinity": affinity} if on_loopback else {}
