"""Running and timing one whole `hetopt` command."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

from hetopt import Scenario, save_scenario

HETOPT = str(Path(sys.executable).with_name("hetopt"))


class Run(NamedTuple):
    seconds: float
    megabytes: float
    result: dict[str, Any]


def command(*arguments: str, scenario: Scenario | None = None) -> Run:
    """One whole `hetopt` command, which must succeed."""
    with tempfile.TemporaryDirectory() as folder:
        if scenario:
            save_scenario(scenario, path := Path(folder, "scenario.toml"))
            arguments = (*arguments, str(path))
        start = time.monotonic()
        with subprocess.Popen(
            [HETOPT, *arguments, "--json"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as process:
            output = process.stdout.read() if process.stdout else b""
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.monotonic() - start
    if status:
        sys.exit(f"hetopt {' '.join(arguments)} failed: {json.loads(output).get('reason')}")
    return Run(seconds, usage.ru_maxrss / 1000, json.loads(output))
