"""Making every message of a reservation as long as the longest, so the air shows no length.

The message is followed by the byte 0x80 and zeros, as in ISO/IEC 7816-4, and then by a hash of all
that. The hash lets a receiver try many empty windows without taking noise for a message.
"""

import hashlib

from protocol.link.coding import CHECK_BYTES

_END = b"\x80"


def pad(message: bytes, length: int, reservation: int) -> bytes:
    """`length` counts the padding, which takes at least `PADDING_BYTES`."""
    body = (message + _END).ljust(length - CHECK_BYTES, b"\0")
    return body + _check(body, reservation)


def unpad(padded: bytes, reservation: int) -> bytes | None:
    """None unless `pad` has made it."""
    body = padded[:-CHECK_BYTES]
    marked = body.rstrip(b"\0")
    sound = padded[-CHECK_BYTES:] == _check(body, reservation) and marked.endswith(_END)
    return marked[: -len(_END)] if sound else None


def _check(body: bytes, reservation: int) -> bytes:
    key = reservation.to_bytes(8)
    return hashlib.blake2b(body, key=key, person=b"hetopt padding 1").digest()[:CHECK_BYTES]
