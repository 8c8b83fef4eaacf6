"""The tutorials, followed from top to bottom in an empty folder, as after a pip install."""

import os
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.commands import hetopt_here
from tests.support import HETOPT, ROOT

# These need no process of their own, which saves starting an interpreter for each.
IN_PROCESS = ("examples", "solve", "detect", "report", "deploy")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(HETOPT).parent), prepend=os.pathsep)


def carry_out(line):
    """What the command prints. It must end as its comment says, or else with 0."""
    words = shlex.split(line, comments=True)
    if words[0] == "hetopt" and words[1] in IN_PROCESS:
        done = hetopt_here(*words[1:])
    else:
        done = subprocess.run(["sh", "-c", line], capture_output=True, text=True, timeout=120)
    status = re.search(r"# exits with (\d)", line)
    assert done.returncode == (int(status[1]) if status else 0), f"{line}\n{done.stderr}"
    return done.stdout


def squeezed(text):
    return " ".join(text.split())


def follow(name, example):
    """Run a page's commands, check what it shows of them, and give the files that it names."""
    page = (ROOT / "docs" / "tutorials" / name).read_text()
    printed = ""
    for kind, block in re.findall(r"^```(\w*)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if kind == "sh":
            printed = squeezed(" ".join(map(carry_out, block.splitlines())))
        elif kind == "text":
            assert [line for line in block.splitlines() if squeezed(line) not in printed] == []
        elif saved := re.match(r"# (out/\S+)\n", block):
            Path(saved[1]).write_text(block)
        else:
            assert block in Path("examples", example).read_text()
    named = set(re.findall(r"`(out/\S+)`", page))
    assert [name for name in named if not Path(name).is_file()] == []
    return named


@pytest.mark.extended
def test_the_first_plan():
    named = follow("first-plan.md", "outdoors.toml")
    assert {"out/plan.png", "out/map.png", "out/valley/report.html"} <= named


@pytest.mark.extended
def test_the_first_message():
    try:
        assert "out/message/report.html" in follow("first-message.md", "conversation.toml")
    finally:
        hetopt_here("down", "out/lab")
