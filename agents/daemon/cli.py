"""`hetopt-agent`: one node, alone."""

import argparse
import asyncio
import contextlib
import json
import logging
import math
import sys
from pathlib import Path

from agents.config import load_config, load_hardware
from agents.daemon import health
from agents.daemon.logs import LineFormatter, escaped, start_logging
from agents.daemon.options import parse_arguments
from agents.daemon.service import serve, silence, silence_if_possible
from agents.runtime.signals import SignalledError, run_cancellably
from protocol.errors import BadInputError, HetoptError

log = logging.getLogger(__name__)


def main() -> None:
    arguments = parse_arguments()
    formatter = start_logging(arguments.log_format, arguments.log_level)
    jobs = {"silence": _silence, "health": _check_health, "send": _send, "receive": _receive}
    job = next((job for flag, job in jobs.items() if getattr(arguments, flag)), _run)
    try:
        job(arguments, formatter)
    except HetoptError as error:
        for line in str(error).split("\n"):
            if formatter.as_json:
                log.error("%s", line, extra={"fields": {"event": "failed"}})
            else:
                print(f"hetopt-agent: {escaped(line)}", file=sys.stderr)
        sys.exit(error.exit_status)
    except SignalledError as stopped:
        sys.exit(stopped.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)


def _run(arguments: argparse.Namespace, formatter: LineFormatter) -> None:
    try:
        config = load_config(arguments.config, arguments.overrides)
    except BadInputError:
        with contextlib.suppress(BadInputError):
            hardware = load_hardware(arguments.config, arguments.overrides)
            formatter.node = hardware.id
            asyncio.run(silence_if_possible(hardware))
        raise
    formatter.node = config.id
    asyncio.run(serve(config))


def _silence(arguments: argparse.Namespace, formatter: LineFormatter) -> None:
    hardware = load_hardware(arguments.config, arguments.overrides)
    formatter.node = hardware.id
    asyncio.run(silence(hardware))
    outcome = "the radios are silent" if hardware.radios else "there is no real radio to silence"
    log.info("%s", outcome, extra={"fields": {"event": "silenced"}})


def _send(arguments: argparse.Namespace, formatter: LineFormatter) -> None:
    from agents.daemon.sending import send, send_options
    from agents.delivery.options import read_message

    config = load_config(arguments.config, arguments.overrides)
    formatter.node = config.id
    options = send_options(config, arguments.to, arguments.part, allow_long=arguments.allow_long)
    options = options.replace(offline=True) if arguments.offline else options
    message = read_message(None if arguments.send == "-" else Path(arguments.send))
    run_cancellably(send(config, message, options, as_json=arguments.json))


def _receive(arguments: argparse.Namespace, formatter: LineFormatter) -> None:
    from agents.daemon.receiving import receive

    hardware = load_hardware(arguments.config, arguments.overrides)
    formatter.node = hardware.id
    if hardware.state_dir is None:
        raise BadInputError(f"{arguments.config}: --receive needs a state_dir")
    timeout = arguments.timeout
    if timeout is None:
        timeout = math.inf if arguments.follow else 0.0
    receive(hardware.state_dir, timeout, follow=arguments.follow, as_json=arguments.json)


def _check_health(arguments: argparse.Namespace, formatter: LineFormatter) -> None:
    hardware = load_hardware(arguments.config, arguments.overrides)
    formatter.node = hardware.id
    if hardware.state_dir is None:
        raise BadInputError(f"{arguments.config}: --health needs a state_dir")
    try:
        state = health.ask(hardware.state_dir)
    except HetoptError as error:
        if arguments.json:
            print(json.dumps({"healthy": False, "id": hardware.id, "reason": str(error)}))
        raise
    if arguments.json:
        print(json.dumps({"healthy": True, **state}))
    else:
        lines = [f"{state['id']!r} is running", *state["warnings"]]
        if (spent := state.get("spent")) is not None:
            lines.append(f"{100 * (1 - spent):.3g}% of ε is left")
        for one in state.get("reservations", ()):
            lines.append(
                f"reservation {one['id']} can take {one['bytes']:,} bytes to {one['to']!r}"
            )
        print(*map(escaped, lines), sep="\n")
