"""Versions of the adversary model. An agent ignores one that is not above the one it holds."""

import json
import time
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from protocol.errors import HetoptError
from protocol.files.atomic import write_file
from protocol.files.documents import Table, read_document, validate
from protocol.messages.fields import MAX_COUNT


class _Stored(Table):
    version: Literal[1] = 1
    last_model: Annotated[int, Field(strict=True, ge=0)]


def next_version(path: Path, reported: int) -> int:
    """A version above `reported`, which is stored in `path` before any agent can hold it.

    The file covers the agents that are missing. The clock covers them too if the file is an old
    copy. Neither has to be right if the other is.
    """
    stored = validate(_Stored, read_document(path), path).last_model if path.exists() else 0
    version = max(reported + 1, stored + 1, int(time.time()))
    if version > MAX_COUNT:
        raise HetoptError(f"{path}: no version of the adversary model is left above {version - 1}")
    write_file(path, json.dumps(_Stored(last_model=version).model_dump()) + "\n", durable=True)
    return version
