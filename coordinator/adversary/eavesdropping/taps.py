"""Connections on which each emulated radio passes the coordinator all that it sends."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Collection, Iterable, Sequence

from agents.air.addresses import AddressBook
from agents.air.stream import BROKEN, STALL, SampleStream, StreamHeader, TapRequest, tap_password
from coordinator.adversary.eavesdropping.eavesdropper import Eavesdropper
from protocol.transport.address import Address
from protocol.transport.settings import PeerSettings
from protocol.wire.keys import Keys, keyless_keys

_REDIAL_PAUSE, _TICK = 0.2, 0.01


@contextlib.asynccontextmanager
async def tapping(
    eavesdropper: Eavesdropper,
    book: AddressBook,
    keys: Keys,
    peers: Iterable[PeerSettings],
    patience: float = STALL,
) -> AsyncIterator[None]:
    """Let the eavesdropper hear each peer. Entering waits until each is tapped or has refused.

    A radio that is not there within `patience` seconds is tapped when it comes.
    """
    loop = asyncio.get_running_loop()
    tried, tasks = [], []
    for peer in peers:
        if peer.id in book.nodes:
            public_key = peer.public_key or keyless_keys(peer.id).public_key
            request = TapRequest(password=tap_password(keys.private_key, public_key))
            tried.append(loop.create_future())
            tap = _keep_tapped(eavesdropper, Address.parse(book.nodes[peer.id]), request, tried[-1])
            tasks.append(asyncio.create_task(tap, name=f"tap {peer.id}"))
    try:
        if tried:
            await asyncio.wait(tried, timeout=patience)
        yield
    finally:
        for task in tasks:
            task.cancel()
        for outcome in await asyncio.gather(*tasks, return_exceptions=True):
            if isinstance(outcome, Exception):
                raise outcome


@contextlib.asynccontextmanager
async def tapping_all(
    book: AddressBook,
    keys: Keys,
    peers: Sequence[PeerSettings],
    eavesdropper: Eavesdropper,
    up: Collection[str],
) -> AsyncIterator[None]:
    """As `tapping`, but entering waits only for the nodes that are `up`.

    Leaving waits for the end of a burst, which its receiver may have heard before the adversaries.
    """
    async with (
        tapping(eavesdropper, book, keys, (peer for peer in peers if peer.id in up)),
        tapping(
            eavesdropper, book, keys, (peer for peer in peers if peer.id not in up), patience=0
        ),
    ):
        yield
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(STALL):
                while eavesdropper.hearing:
                    await asyncio.sleep(_TICK)


async def _keep_tapped(
    eavesdropper: Eavesdropper, address: Address, request: TapRequest, tried: asyncio.Future[None]
) -> None:
    def note_tried() -> None:
        if not tried.done():
            tried.set_result(None)

    while True:
        with (
            contextlib.suppress(*BROKEN),
            contextlib.closing(await SampleStream.dial(address)) as tap,
        ):
            tap.say(request)
            await tap.answered()
            note_tried()
            while True:
                heading = StreamHeader.model_validate_json(await tap.line())
                with eavesdropper.burst(heading) as hear:
                    async for chunk, packed in tap.chunks(heading):
                        hear(chunk, packed)
        note_tried()
        await asyncio.sleep(_REDIAL_PAUSE)
