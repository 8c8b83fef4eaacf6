"""`hetopt-agent --receive`: print the messages that have arrived, from the oldest.

It reads the state folder and not the agent, so it works whether or not the agent is running.
"""

import json
import os
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

from agents.daemon.logs import escaped
from agents.delivery.inbox import Inbox, ReceivedMessage, message_name
from protocol.errors import HetoptError

_LOOK_EVERY = 0.05


def receive(state_dir: Path, timeout: float, *, follow: bool, as_json: bool) -> None:
    """`timeout` is the longest wait for each message. Raises `HetoptError` if none is printed."""
    inbox, printed = Inbox(state_dir), False
    gives_up_at = time.monotonic() + timeout
    while follow or not printed:
        with inbox.collecting() as message:
            if message:
                _print(message, follow=follow, as_json=as_json)
        if message:
            printed, gives_up_at = True, time.monotonic() + timeout
        elif time.monotonic() < gives_up_at:
            time.sleep(_LOOK_EVERY)
        elif printed:
            return
        else:
            waited = f"none has come in {timeout:g} s" if timeout else "--timeout waits for one"
            raise HetoptError(f"there is no message to collect; {waited}")


def _print(message: ReceivedMessage, *, follow: bool, as_json: bool) -> None:
    name, content = message_name(message.number), message.content
    if as_json:
        fields = {"id": name, "from": message.origin, "at": message.at, "received": content.hex()}
        _write(json.dumps(fields).encode() + b"\n")
        return
    sender = repr(message.origin) if message.origin else "an unknown sender"
    when = datetime.fromtimestamp(message.at, UTC).isoformat(timespec="seconds")
    print(escaped(f"message {name} from {sender} at {when}"), file=sys.stderr, flush=True)
    # Another node wrote these bytes, so they must not be able to steer a terminal.
    if on_terminal := sys.stdout.isatty():
        lines = content.decode(errors="backslashreplace").split("\n")
        content = "\n".join(map(escaped, lines)).encode()
    ends_line = (follow or on_terminal) and not content.endswith(b"\n")
    _write(content + b"\n" * ends_line)


def _write(data: bytes) -> None:
    """Write past Python's buffer, so that nothing is marked as collected before it has left."""
    try:
        while data:
            data = data[os.write(sys.stdout.fileno(), data) :]
    except OSError as error:
        cause = f"cannot print the message, so it stays uncollected: {error.strerror}"
        raise HetoptError(cause) from None
