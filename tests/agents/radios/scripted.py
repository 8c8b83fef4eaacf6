"""A radio program that logs each change and misbehaves on request: `scripted.py FOLDER`.

`FOLDER/MODE.log` has a line of time and watts for each change. The last one stands for the
hardware, which outlives this process. `FOLDER/MODE.faults` maps ops to ways of going wrong.
"""

import json
import sys
import time
from pathlib import Path

PILOT_WATTS = 50.0


def held(log):
    return json.loads(log.read_text().splitlines()[-1])[1] if log.exists() else 0.0


def hold(log, watts):
    if watts != held(log):
        with log.open("a") as file:
            file.write(json.dumps([time.monotonic(), watts]) + "\n")


def answer(request, log, fault):
    if fault == "hang":
        time.sleep(60)
    if fault == "slow":
        time.sleep(0.1)
    if fault == "exit":
        sys.exit(1)
    if isinstance(fault, dict):
        return fault
    lapsed = request.get("until", float("inf")) <= time.monotonic() and fault != "late"
    if request["op"] in ("open", "silence") or lapsed:
        hold(log, held(log) if fault == "ignore" else 0.0)
    elif request["op"] == "transmit":
        hold(log, request["power"] * {"round up": 1.01, "round down": 0.5}.get(fault, 1))
    elif request["op"] == "sound":
        hold(log, PILOT_WATTS)
    return {"power": held(log), "gains": {"B": {"gain": 400.0, "error": 4.0}, "C": {"gain": 0}}}


def main(folder):
    for line in sys.stdin:
        request = json.loads(line)
        if request["op"] == "open":
            options, log = request["options"], folder / f"{request['mode']}.log"
        script = log.with_suffix(".faults")
        fault = json.loads(script.read_text()).get(request["op"]) if script.exists() else None
        reply = json.dumps({"id": request["id"], **options, **answer(request, log, fault)})
        print(
            {"garbage": "ready!", "twice": f"{reply}\n{reply}"}.get(str(fault), reply), flush=True
        )
    hold(log, 0.0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
