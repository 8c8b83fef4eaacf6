"""One node's emulated transceiver, which sends and receives bursts over TCP."""

import asyncio
import contextlib
import hmac
import logging
import math
from collections.abc import AsyncIterator, Callable, Iterator
from typing import Annotated, Self

from pydantic import Field, TypeAdapter

from agents.air.addresses import AddressBook, AirPort
from agents.air.burst_log import BurstLog
from agents.air.reception import EmulatedReception
from agents.air.stream import (
    BROKEN,
    STALL,
    BurstStreamer,
    SampleStream,
    StreamHeader,
    TapRequest,
    label_of,
    tap_password,
)
from agents.modem.burst import Burst, Chunk
from agents.radios.permit import Permit
from agents.reporting.trace import Trace
from protocol.errors import BadInputError
from protocol.messages.reservation import Pace
from protocol.transport.address import Address
from protocol.wire.keys import keyless_keys

log = logging.getLogger("agents.air")

#: The most connections that are unidentified, and that are taps. Beyond that the oldest is dropped.
MAX_CALLERS = 32
MAX_TAPS = 4
#: A message of more real symbols, over all hops and modes, takes minutes to emulate.
MOST_SYMBOLS = 5e9
#: It allows for a busy machine, on which samples flow at a tenth of their usual rate.
_PACE = Pace(setup=4.0, seconds_a_symbol=1.25e-7, hears_end=True)

_FIRST_LINE: TypeAdapter[StreamHeader | TapRequest] = TypeAdapter(
    Annotated[StreamHeader | TapRequest, Field(discriminator="kind")]
)


class EmulatedTransceiver:
    """`gain(transmitter, mode)` is the true a towards this node, or 0. The modem never sees it."""

    emulated = True

    def __init__(self, port: AirPort, gain: Callable[[str, str], float], trace: Trace) -> None:
        keys, self._listener, self._addresses = port
        self._node, self._gain, self._trace = keys.id, gain, trace
        self._password = tap_password(keys.private_key, keys.coordinator)
        self._keyless = keys.private_key == keyless_keys(keys.id).private_key
        self._receptions: list[EmulatedReception] = []
        #: Connections whose first line has yet to arrive.
        self._pending: dict[SampleStream, asyncio.Task[None]] = {}
        self._taps: list[SampleStream] = []
        self._sending = asyncio.Lock()

    @contextlib.asynccontextmanager
    async def open(self) -> AsyncIterator[Self]:
        """Serve on the port, which is closed at the end."""
        server = await asyncio.start_server(self._accept, sock=self._listener)
        try:
            yield self
        finally:
            server.close()
            for one in (*self._pending, *self._taps):
                one.close()
            for reception in self._receptions:
                reception.close()

    def pace(self, length: int) -> Pace:
        return _PACE

    async def prepare(self, burst: Burst, *, sending: bool) -> None:
        if sending:
            self._address_of(burst.receiver)

    def listen(self, burst: Burst, *, after: EmulatedReception | None = None) -> EmulatedReception:
        """Listen for a burst that has yet to start. A repeat names the reception before it."""
        reception = EmulatedReception(burst, after)
        self._receptions = [reception, *(one for one in self._receptions if not one.over)]
        return reception

    async def transmit(
        self,
        burst: Burst,
        message: bytes,
        *,
        model: int,
        permit: Permit | None = None,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        """Record the burst and send it, whether or not anyone hears. Cancel it to fall silent.

        It pauses while its permit has lapsed. Whatever is raised for a bad burst or a missing
        address is raised before anything is recorded or sent.
        """
        if burst.transmitter != self._node:
            raise ValueError(f"{self._node!r} cannot send a burst of {burst.transmitter!r}")
        address = self._address_of(burst.receiver)
        chunks = await asyncio.to_thread(_modulate, burst, message)
        permit, records = permit or Permit(math.inf), BurstLog(self._trace, burst, model)
        async with self._sending:
            await permit.wait()  # a receiver drops a connection that stays idle
            with contextlib.ExitStack() as cleanup:
                listeners = []
                try:
                    listeners.append(await SampleStream.dial(address))
                    cleanup.callback(listeners[0].close)
                except BROKEN as error:
                    log.warning("%r at %s does not hear: %r", burst.receiver, address, error)
                async with permit.on_air():
                    records.begins()
                    streamer = BurstStreamer(
                        StreamHeader.of(burst), chunks, listeners + self._taps, progress
                    )
                    cleanup.callback(streamer.close)
                    await self._send_while_permitted(streamer, permit, records)
                while streamer.part < 1:
                    async with permit.on_air():
                        records.resumes()
                        await self._send_while_permitted(streamer, permit, records)
                await streamer.finish()

    async def _send_while_permitted(
        self, streamer: BurstStreamer, permit: Permit, records: BurstLog
    ) -> None:
        last = self._trace.now()
        try:
            while streamer.part < 1:
                now = self._trace.now()  # before the check, in case the process is frozen after it
                if not permit.valid:
                    break
                last = now
                await streamer.advance()
        finally:
            records.stops(last, streamer.part)

    def _address_of(self, node: str) -> Address:
        written = AddressBook.load(self._addresses).nodes.get(node)
        if written is None:
            raise BadInputError(f"{self._addresses}: nodes: there is no address for {node!r}")
        address = Address.parse(written)
        if self._keyless and not address.loopback:
            cause = f"{address} is not loopback, which an agent with no keys refuses"
            raise BadInputError(f"{self._addresses}: nodes.{node}: {cause}")
        return address

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if len(self._pending) >= MAX_CALLERS:
            oldest = next(iter(self._pending))
            oldest.close()
            del self._pending[oldest]
        connection = SampleStream(reader, writer)
        self._pending[connection] = asyncio.create_task(
            self._identify(connection), name="air connection"
        )

    async def _identify(self, connection: SampleStream) -> None:
        accepted = False
        try:
            async with asyncio.timeout(STALL):
                line = _FIRST_LINE.validate_json(await connection.line())
            if isinstance(line, StreamHeader):
                accepted = self._start_reception(connection, line)
            else:
                accepted = self._add_tap(connection, line)
        except BROKEN:
            log.debug("dropped a stranger on the air's port")
        finally:
            self._pending.pop(connection, None)
            if not accepted:
                connection.close()

    def _start_reception(self, connection: SampleStream, header: StreamHeader) -> bool:
        for reception in self._receptions:
            expected = reception.burst.transmitter, label_of(reception.burst)
            if reception.waiting and expected == (header.transmitter, header.label):
                snrs = {m: self._gain(header.transmitter, m) * p for m, p in header.power.items()}
                reception.arrive(connection, header, snrs)
                return True
        return False

    def _add_tap(self, connection: SampleStream, request: TapRequest) -> bool:
        if not hmac.compare_digest(request.password, self._password):
            return False
        self._taps.append(connection)
        if len(self._taps) > MAX_TAPS:
            self._taps.pop(0).close()
        connection.acknowledge()
        return True


def _modulate(burst: Burst, message: bytes) -> Iterator[tuple[Chunk, bytes]]:
    from agents.modem.transmitter import Modulator  # it brings numpy

    return Modulator(burst, message).chunks()
