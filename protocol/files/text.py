"""The one place where a user's file becomes text."""

import codecs
from pathlib import Path

from protocol.errors import BadInputError

MAX_FILE_BYTES = 256 * 2**20


def read_text(path: Path) -> str:
    """The file's text, with any byte-order mark removed and newlines as `\\n`."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise BadInputError(f"{path}: larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInputError(f"{path}: line {line}: not UTF-8 text; save it as UTF-8") from None
    return text.replace("\r\n", "\n")
