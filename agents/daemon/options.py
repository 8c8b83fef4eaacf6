"""The command line. Each flag has a variable of the environment, and both override the file."""

import argparse
import os
from pathlib import Path
from typing import NamedTuple

from agents.config import Override
from agents.daemon.logs import FORMATS, LEVELS


class _Option(NamedTuple):
    flag: str
    #: Its place in the configuration file.
    key: str
    metavar: str
    help: str

    @property
    def variable(self) -> str:
        return "HETOPT_" + self.flag.removeprefix("--").replace("-", "_").upper()


_SETTINGS = (
    _Option("--listen", "listen", "ADDRESS", "use ZeroMQ, at this host:port"),
    _Option("--broker", "broker.url", "URL", "use MQTT, at this mqtt:// or mqtts:// URL"),
    _Option("--broker-username", "broker.username", "NAME", "the broker's login"),
    _Option("--broker-password-file", "broker.password_file", "FILE", "holds its password"),
    _Option("--broker-ca", "broker.ca_file", "FILE", "the certificates to trust for mqtts://"),
    _Option("--keys", "keys", "FILE", "the node's key file"),
    _Option("--state-dir", "state_dir", "DIR", "keeps what must outlive the agent"),
    _Option("--trace", "trace", "FILE", "record changes here as JSON lines"),
)


def parse_arguments() -> argparse.Namespace:
    """With `overrides`, those of the environment first."""
    parser = _parser()
    arguments = parser.parse_args()
    if arguments.config is None:
        parser.error("give CONFIG, or set HETOPT_CONFIG")
    if arguments.json and not (arguments.health or arguments.send or arguments.receive):
        parser.error("--json goes with --health, --send or --receive; for logs, see --log-format")
    if (arguments.follow or arguments.timeout is not None) and not arguments.receive:
        parser.error("--follow and --timeout go with --receive")
    if arguments.timeout is not None and not arguments.timeout >= 0:
        parser.error("--timeout: must be zero or more seconds")
    if (arguments.part is not None or arguments.allow_long) and not arguments.send:
        parser.error("--part and --allow-long go with --send")
    if arguments.to is not None and not arguments.send:
        parser.error("--to goes with --send")
    if arguments.offline and (not arguments.send or arguments.part is not None):
        parser.error("--offline goes with --send, and without --part: its reservation is paid for")
    if arguments.send == "":  # as from a variable that is not set; the agent must not start
        parser.error("--send: give a file, or - for standard input")
    for name, choices in ("log_format", FORMATS), ("log_level", LEVELS):
        if (value := getattr(arguments, name)) not in choices:  # argparse trusts its defaults
            parser.error(f"HETOPT_{name.upper()}: choose from {', '.join(choices)}, not {value!r}")
    given = [(one.key, os.environ.get(one.variable), one.variable) for one in _SETTINGS]
    given += [(one.key, getattr(arguments, one.key), one.flag) for one in _SETTINGS]
    arguments.overrides = [Override(key, value, origin) for key, value, origin in given if value]
    return arguments


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hetopt-agent",
        description="Run one hetopt node. SIGTERM stops it, and SIGHUP makes its radios sound.",
        epilog="A setting can also come from the environment: HETOPT_STATE_DIR for --state-dir, "
        "and so on. Flags stand over the environment, and both over the file.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "config",
        type=Path,
        nargs="?",
        default=os.environ.get("HETOPT_CONFIG") or None,
        metavar="CONFIG",
        help="a TOML or JSON file, such as `hetopt deploy` writes",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    job = parser.add_mutually_exclusive_group()
    job.add_argument("--silence", action="store_true", help="silence the node's radios, and exit")
    job.add_argument("--health", action="store_true", help="exit with 0 if the agent answers")
    job.add_argument("--send", metavar="FILE", help="send it from this node; - is standard input")
    job.add_argument(
        "--receive", action="store_true", help="print the oldest message not yet collected"
    )
    parser.add_argument("--to", metavar="ID", help="with --send, the node that it is for")
    parser.add_argument(
        "--offline", action="store_true", help="with --send, use a reservation and no control"
    )
    parser.add_argument(
        "--part", type=float, metavar="X", help="with --send, the fraction to spend of the ε left"
    )
    parser.add_argument(
        "--allow-long", action="store_true", help="with --send, however long it takes to emulate"
    )
    parser.add_argument(
        "--timeout", type=float, metavar="SECONDS", help="with --receive, how long to wait for one"
    )
    parser.add_argument("--follow", action="store_true", help="with --receive, go on to the next")
    parser.add_argument("--json", action="store_true", help="print each result as a JSON object")
    settings = parser.add_argument_group("settings")
    for one in _SETTINGS:
        settings.add_argument(one.flag, dest=one.key, metavar=one.metavar, help=one.help)
    log_format, log_level = os.environ.get("HETOPT_LOG_FORMAT"), os.environ.get("HETOPT_LOG_LEVEL")
    settings.add_argument("--log-format", choices=FORMATS, default=log_format or "text")
    settings.add_argument("--log-level", choices=LEVELS, default=log_level or "info")
    return parser


class _Version(argparse.Action):
    """Looks the version up only on request, to keep the agent small."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"hetopt-agent {version('hetopt')}")
        parser.exit()
