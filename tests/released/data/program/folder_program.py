"""A radio as a program: one JSON request a line on standard input, one reply a line on output."""

import json
import sys
import time
from typing import Any

from folder_air import Transceiver


def answer(radio: Transceiver, request: dict[str, Any]) -> dict[str, Any]:
    match request["op"]:
        case "transmit" | "sound" if request["until"] <= time.monotonic():
            radio.set_power(0)
        case "open" | "silence":
            radio.set_power(0)
        case "transmit":
            radio.set_power(request["power"])
        case "sound":
            radio.send_pilots()
        case "measure":
            return {"gains": {node: {"gain": gain} for node, gain in radio.gains().items()}}
        case "status":
            pass
        case unknown:
            return {"error": f"unknown op {unknown!r}"}
    return {"power": radio.power()}


def main() -> None:
    radio = None
    try:
        for line in sys.stdin:
            request = json.loads(line)
            try:
                radio = radio or Transceiver(request["node"], request["options"])
                reply = answer(radio, request)
            except (OSError, KeyError) as error:
                reply = {"error": repr(error)}
            print(json.dumps({"id": request["id"], **reply}), flush=True)
    finally:
        if radio:
            radio.set_power(0)


if __name__ == "__main__":
    main()
