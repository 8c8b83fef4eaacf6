"""Users' projects under their own pytest, with the outcome that each must have."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

PROJECTS = Path(__file__).with_name("projects")
OWN_MODULES = {
    "protocol/errors.py": "MINE = True",  # hetopt has a module of this name too
    "protocol/mine.py": "MINE = True",
    "agents/__init__.py": "",
    "agents/checks.py": "def check(count):\n    assert count > 0, 'too few'",
    "src/coordinator/__init__.py": "MINE = True",
}


class PluginCase(NamedTuple):
    project: str
    #: The other plug-ins that are switched on.
    plugins: tuple[str, ...]
    outcome: str
    flags: tuple[str, ...] = ()

    def __str__(self):
        return "-".join([self.project, *self.plugins, *self.flags])


ON_PROCESSES = ("--hetopt=zeromq",)
CASES = [
    PluginCase("unrelated", (), "4 passed", ("-Werror::pytest.PytestWarning",)),
    PluginCase("unrelated", ("asyncio", "anyio"), "4 passed"),
    PluginCase("shared_folder", (), "1 passed"),
    PluginCase("later_sync", (), "3 passed"),
    PluginCase("later_sync", ("anyio",), "3 passed"),
    PluginCase("plain_fixtures", (), "2 passed", ON_PROCESSES),
    PluginCase("plain_fixtures", ("asyncio", "anyio"), "2 passed"),
    PluginCase("asyncio_fixtures", ("asyncio",), "3 passed"),
    PluginCase("asyncio_fixtures", ("asyncio", "anyio"), "3 passed", ("--asyncio-mode=auto",)),
    PluginCase("two_loops", ("asyncio",), "2 passed", ON_PROCESSES),
    PluginCase("anyio_fixtures", ("anyio",), "1 passed, 1 skipped", ON_PROCESSES),
]


def check(case, python, folder):
    """Run the project in `folder`, with the pytest and the hetopt that `python` has installed."""
    folder.mkdir(exist_ok=True)
    shutil.copy(PROJECTS / f"{case.project}.py", folder / "test_mine.py")
    for name, text in OWN_MODULES.items() if case.project in ("unrelated", "shared_folder") else ():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    off = [f"-pno:{plugin}" for plugin in ("asyncio", "anyio") if plugin not in case.plugins]
    command = [python, "-m", "pytest", "-q", "--basetemp=temp", *off, *case.flags]
    alone = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=folder, env=alone, capture_output=True, text=True)
    outcome = re.search(r"^(\d+ \w+.*?)(, \d+ warnings?)? in ", done.stdout, re.MULTILINE)
    assert outcome and outcome[1] == case.outcome, f"{case}\n{done.stdout}{done.stderr}"
