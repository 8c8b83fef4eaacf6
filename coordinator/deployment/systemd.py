"""The deployment as systemd units."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

from coordinator.deployment.services import (
    BROKER_CONFIG_FILE,
    CONFIG_FILE,
    STOP_TIMEOUT,
    File,
    Service,
)
from protocol.errors import BadInputError

UNITS_FOLDER = "systemd"
_SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

_UNIT = """\
[Unit]
Description=hetopt {name}
Wants=network-online.target
After=network-online.target
StartLimitIntervalSec=0

[Service]
Type=exec
{service}
Restart=always
RestartSec=2
NoNewPrivileges=yes
ProtectSystem=full
CapabilityBoundingSet={capabilities}
AmbientCapabilities={capabilities}

[Install]
WantedBy=multi-user.target
"""

_AGENT = f"""\
Environment=HETOPT_LOG_FORMAT=json
ExecStart=/usr/bin/env hetopt-agent {CONFIG_FILE}
ExecStopPost=/usr/bin/env hetopt-agent {CONFIG_FILE} --silence
# The dead-man process must outlive the agent. It silences the radios, and then exits by itself.
KillMode=process
OOMPolicy=continue
TimeoutStopSec={STOP_TIMEOUT}"""

_BROKER = f"""\
ExecStart=/usr/bin/env mosquitto -c {BROKER_CONFIG_FILE}
ExecReload=/bin/sh -c 'kill -HUP $MAINPID'"""


def systemd_files(services: Sequence[Service], in_place: Path | None) -> dict[str, File]:
    """Units that run as this user from the folder `in_place`, or else for hosts of their own."""
    return {
        f"{UNITS_FOLDER}/hetopt-{service.name}.service": File(unit(service, in_place))
        for service in services
    }


def unit(service: Service, in_place: Path | None) -> str:
    lines = _in_place(service, in_place) if in_place else _installed(service)
    return _UNIT.format(
        name=service.name,
        service="\n".join([*lines, _BROKER if service.node is None else _AGENT]),
        capabilities="CAP_NET_ADMIN" if service.net_admin else "",
    )


def _installed(service: Service) -> list[str]:
    state = f"/var/lib/hetopt/{service.name}"
    own_state = [
        f"StateDirectory=hetopt/{service.name}",
        f"Environment=HETOPT_STATE_DIR={state} HETOPT_TRACE={state}/trace.jsonl",
    ]
    return [
        "User=hetopt",
        f"WorkingDirectory=/etc/hetopt/{service.name}",
        f"Environment=PATH=/opt/hetopt/bin:{_SYSTEM_PATH}",
        *(own_state if service.node is not None else []),
    ]


def _in_place(service: Service, top: Path) -> list[str]:
    programs = _literal(Path(sys.executable).parent).replace("\\", "\\\\").replace('"', '\\"')
    return [
        f"User={os.geteuid()}",
        f"WorkingDirectory={_literal(top.resolve() / service.folder)}",
        f'Environment="PATH={programs}:{_SYSTEM_PATH}"',
    ]


def _literal(path: Path) -> str:
    if not str(path).isprintable():
        raise BadInputError(f"{str(path)!r}: a unit cannot name a path with control characters")
    return str(path).replace("%", "%%")
