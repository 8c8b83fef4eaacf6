"""A lock that lets only one process at a time drive a node's radios."""

import asyncio
import os
import time
import zlib
from pathlib import Path

from protocol.errors import HetoptError
from protocol.files.atomic import try_lock

#: Long enough for the dead-man process of an agent that has just died to finish.
PATIENCE = 2.0


class RadiosInUseError(HetoptError):
    """Another agent's dead-man process is running."""


async def lock_radios(node: str, state_dir: Path) -> int:
    """A descriptor that holds the lock until it is closed or its process ends."""
    path = state_dir / f"radios-{zlib.crc32(node.encode()):08x}.lock"
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise HetoptError(f"{path}: cannot write it: {error.strerror}") from None
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        if try_lock(descriptor):
            return descriptor
        await asyncio.sleep(0.02)
    os.close(descriptor)
    raise RadiosInUseError(f"another agent for node {node!r} is running and holds {path}")
