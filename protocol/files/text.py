"""The one place where a user's file becomes text, however it was packed, encoded or saved."""

import codecs
import gzip
import io
import logging
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from protocol.errors import BadInputError

#: For a file as it is stored, and again for what a gzip file unpacks to.
MAX_FILE_BYTES = 256 * 2**20

_CHUNK_BYTES = 2**20
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or use gzip",
}
# In Windows-1252 text, accented letters stand among ASCII ones. Four bytes in a row that are not
# ASCII suggest another code page, such as Cyrillic, which must not be guessed.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}")

_log = logging.getLogger(__name__)


class EncodingError(BadInputError):
    """The file is in an encoding that it neither marks nor shows."""


class Decoded(NamedTuple):
    text: str
    #: What had to be assumed to read it, for the user to see.
    assumption: str | None


def read_text(path: Path) -> str:
    """The file's text, with any byte-order mark removed and newlines as `\\n`."""
    text, assumption = decode_file(path)
    if assumption:
        _log.warning("%r: assumed %s", str(path), assumption)
    return text


def decode_file(path: Path, encoding: str | None = None) -> Decoded:
    """As `read_text`. An `encoding` applies to a file that does not mark its own."""
    data = _read_bytes(path)
    encoding = _marked_encoding(data) or encoding
    assumption = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        western = None if encoding else _as_western(data)
        if western is None:
            raise EncodingError(
                f"{path}: line {line}: the byte 0x{data[error.start]:02x} is not "
                f"{(encoding or 'utf-8').upper()} text; save the file as UTF-8"
            ) from None
        text, assumption = western, f"the code page Windows-1252, as line {line} is not UTF-8"
    except (LookupError, ValueError):
        raise BadInputError(f"{path}: cannot read it with the encoding {encoding!r}") from None
    text = text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, assumption)


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = _read_bounded(file, f"{path}: larger than")
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None
    if data.startswith(b"\x1f\x8b"):
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
                data = _read_bounded(packed, f"{path}: unpacks to more than")
        except (OSError, EOFError, zlib.error) as error:
            raise BadInputError(f"{path}: the gzip data is damaged: {error}") from None
    for signature, kind in _NOT_TEXT.items():
        if data.startswith(signature):
            raise BadInputError(f"{path}: this is {kind}")
    return data


def _read_bounded(stream: io.BufferedIOBase, complaint: str) -> bytes:
    """Count while reading, since pipes and gzip streams do not tell their size."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        content.write(chunk)
        if content.tell() > MAX_FILE_BYTES:
            raise BadInputError(f"{complaint} the limit of {MAX_FILE_BYTES >> 20} MiB")
    return content.getvalue()


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows by the zero that goes with each ASCII character.
    if re.match(rb"(?:[^\0]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[^\0]){4}", data) else None


def _as_western(data: bytes) -> str | None:
    """The text in Windows-1252, unless it is partly UTF-8 or looks like another code page."""
    if _OTHER_SCRIPT.search(data) or not data.decode("utf-8", "ignore").isascii():
        return None
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return None
