"""What a transport must do. It may lose, delay and repeat frames: the protocol copes."""

from contextlib import AbstractAsyncContextManager
from typing import Protocol

#: Names the way that a frame came, so that a reply can go back the same way.
Route = bytes


class FrameHandler(Protocol):
    def frame(self, data: bytes, route: Route) -> None: ...

    def lost(self, route: Route) -> None:
        """Whoever was at the end of this route has probably gone. It is a hint, never proof."""


class Transport(Protocol):
    @property
    def problem(self) -> str | None:
        """Why nothing at all can be carried at this moment, for the user. Otherwise None."""

    def open(self, receiver: FrameHandler) -> AbstractAsyncContextManager[None]:
        """Deliver frames for as long as the context lasts."""

    def send(self, peer: str, data: bytes, route: Route | None) -> None:
        """Send by `route` if it still exists, or else to the peer's address. It never blocks."""
