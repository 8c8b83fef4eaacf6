"""What an agent takes from its machine. Virtual time replaces each, so that runs repeat."""

import logging
import time
from collections.abc import Callable
from pathlib import Path
from random import Random, SystemRandom
from typing import NamedTuple

from protocol.files.atomic import write_file
from protocol.wire.seal import Sealer

#: Replaces a file. It blocks, and raises `BadInputError` if it fails.
WriteFile = Callable[[Path, str | bytes], None]


def write_durably(path: Path, content: str | bytes) -> None:
    write_file(path, content, private=True, durable=True)


class Environment(NamedTuple):
    random: Random
    sealer: type[Sealer]
    write: WriteFile
    log: logging.Logger
    #: Reads the date, in seconds since 1970. Only the windows of reservations go by it.
    utc: Callable[[], float] = time.time


REAL = Environment(
    SystemRandom(), Sealer, write_durably, logging.getLogger("agents.reporting.journal")
)
