"""Serves a `Driver` class as a radio program: `python -m agents.radios.host KIND [NAME]`.

It imports little, because a hung radio is silenced by starting this process afresh. It also ends
leases by itself, in case the dead-man process is frozen or killed.
"""

import json
import math
import os
import select
import signal
import sys
import time
from typing import Any

from agents.radios.driver import ENTRY_POINT_GROUP, PROTOCOL_VERSION, Driver, RadioError


class _DriverServer:
    def __init__(self, kind: str, name: str = "") -> None:
        self._kind, self._name = kind, name
        self._driver: Driver | None = None
        #: The watts last asked for and the watts then read back, while they are on the air.
        self._setting: tuple[float, float] | None = None
        self.until = math.inf

    def answer(self, request: dict[str, Any]) -> dict[str, Any]:
        if request["op"] == "open":
            if request["version"] != PROTOCOL_VERSION:
                raise RadioError(f"version {request['version']} of the protocol is unknown")
            driver_class = _find(self._kind, self._name)
            self._driver = driver_class(request["node"], request["mode"], request["options"])
        if self._driver is None:
            raise RadioError("the radio is not open")
        lapsed = request.get("until", math.inf) <= time.monotonic()
        match "silence" if lapsed else request["op"]:
            case "open" | "silence":
                self.silence()
            case "transmit":
                self.until = request["until"]
                return {"power": self._transmit(self._driver, request["power"])}
            case "sound":
                self._setting, self.until = None, request["until"]
                self._driver.sound()
            case "measure":
                heard = self._driver.measure().items()
                return {"gains": {n: {"gain": float(g), "error": float(e)} for n, (g, e) in heard}}
            case "status":
                return {"power": self._read_back(self._driver)}
            case "stream" if hasattr(self._driver, "stream"):
                return {"outcome": self._driver.stream(**request["job"])}
            case unknown:
                raise RadioError(f"unknown op {unknown!r}")
        return {"power": float(self._driver.power())}

    def silence(self) -> None:
        self._setting, self.until = None, math.inf
        if self._driver is not None:
            self._driver.silence()

    def _transmit(self, driver: Driver, watts: float) -> float:
        """A renewal does not touch the hardware."""
        if self._setting is None or self._setting[0] != watts:
            self._setting = None
            driver.transmit(watts)
            self._setting = watts, float(driver.power())
        return self._setting[1]

    def _read_back(self, driver: Driver) -> float:
        """Hardware that has lost its setting is set again by the next renewal."""
        watts = float(driver.power())
        if self._setting and self._setting[1] != watts:
            self._setting = None
        return watts


def _find(kind: str, name: str) -> type[Driver]:
    if kind == "iw":
        from agents.radios.iw.card import Card

        return Card
    if kind == "soapy":
        from agents.radios.soapy.driver import SoapyDriver

        return SoapyDriver
    from importlib.metadata import entry_points

    installed = entry_points(group=ENTRY_POINT_GROUP)
    if name not in installed.names:
        names = ", ".join(sorted(installed.names)) or "none"
        raise RadioError(f"no plugin {name!r} is installed in {ENTRY_POINT_GROUP} (found: {names})")
    found: type[Driver] = installed[name].load()
    return found


def _reply(host: _DriverServer, line: bytes) -> str:
    request = json.loads(line)
    try:
        reply = host.answer(request)
    except RadioError as error:
        reply = {"error": str(error), "power": 0 if error.silent else None}
    except Exception as error:  # a user's class may raise anything
        reply = {"error": f"{type(error).__name__}: {error}"}
    return json.dumps({"id": request["id"], **reply})


def _serve(host: _DriverServer) -> None:
    replies = os.dup(1)
    os.dup2(2, 1)  # what a driver prints must not be taken for a reply
    with open(0, "rb", buffering=0) as requests:  # a buffer would hide lines from select
        while True:
            left = None if host.until == math.inf else max(0.0, host.until - time.monotonic())
            if not select.select([requests], [], [], left)[0]:
                host.silence()
            elif line := requests.readline():
                os.write(replies, f"{_reply(host, line)}\n".encode())
            else:
                return


def main() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    host = _DriverServer(*sys.argv[1:])
    try:
        try:
            _serve(host)
        finally:
            host.silence()
    except (RadioError, BrokenPipeError):
        sys.exit(1)  # the dead-man process starts another host, and reports what that one finds


if __name__ == "__main__":
    main()
