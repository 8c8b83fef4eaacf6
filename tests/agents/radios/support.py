"""Scripted radios, and what they put on the air."""

import asyncio
import inspect
import json
import sys
import time
from pathlib import Path

from agents.radios.settings import ProgramSettings
from protocol.files.atomic import write_file


class Air:
    def __init__(self, folder):
        self.folder = folder

    def radio(self, **settings):
        command = [sys.executable, "-S", str(Path(__file__).with_name("scripted.py"))]
        settings = {"sounding_time": 0.05} | settings
        return ProgramSettings(kind="program", command=[*command, str(self.folder)], **settings)

    def script(self, mode, **faults):
        write_file(self.folder / f"{mode}.faults", json.dumps(faults))

    def history(self, mode):
        log = self.folder / f"{mode}.log"
        return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []

    def powers(self, mode):
        return [watts for _, watts in self.history(mode)]

    def power(self, mode):
        return (self.powers(mode) or [0.0])[-1]

    def last_change(self, mode):
        return self.history(mode)[-1][0]

    def leave_on(self, mode):
        with (self.folder / f"{mode}.log").open("a") as log:
            log.write(json.dumps([time.monotonic(), 1.0]) + "\n")


def after(seconds):
    return time.monotonic() + seconds


async def eventually(condition, timeout=20):
    async with asyncio.timeout(timeout):
        while True:
            value = condition()
            if value := await value if inspect.isawaitable(value) else value:
                return value
            await asyncio.sleep(0.01)
