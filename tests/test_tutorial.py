"""The tutorial, followed from top to bottom as a newcomer would."""

import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.commands import hetopt_here
from tests.support import ROOT, hetopt

PAGE = (ROOT / "docs" / "tutorial.md").read_text()


def carry_out(line):
    """What the command prints. It must end as its comment says, or else with 0."""
    words = shlex.split(line, comments=True)
    if words[0] != "hetopt":
        done = subprocess.run(["sh", "-c", line], capture_output=True, text=True)
    else:
        done = (hetopt if words[1] == "run" else hetopt_here)(*words[1:])
    status = re.search(r"# exits with (\d)", line)
    assert done.returncode == (int(status[1]) if status else 0), f"{line}\n{done.stderr}"
    return done.stdout


def squeezed(text):
    return " ".join(text.split())


@pytest.mark.extended
def test_every_command_works_and_prints_what_the_page_shows(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    printed = ""
    for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL):
        if kind == "sh":
            printed = squeezed(" ".join(map(carry_out, block.splitlines())))
        elif kind == "text":
            assert [line for line in block.splitlines() if squeezed(line) not in printed] == []
        elif name := re.match(r"# (out/\S+)\n", block):
            Path(name[1]).write_text(block)
        else:
            assert block in Path("examples/outdoors.toml").read_text()
    named = set(re.findall(r"`(out/\S+)`", PAGE))
    assert {"out/plan.png", "out/map.png", "out/valley/report.html"} <= named
    assert [name for name in named if not Path(name).is_file()] == []
