"""The `hetopt` command inside the test's process, which saves starting an interpreter."""

import contextlib
import functools
import io
import json
import subprocess
import sys
from unittest import mock

import pytest
import typer.main

from coordinator.cli.main import main

# Typer builds every command from its annotations at each call, which is most of a short one's time.
_get_command_once = functools.cache(typer.main.get_command)


def hetopt_here(*arguments):
    """As `support.hetopt`. What would have been a traceback fails the test as an exception."""
    command = ["hetopt", *map(str, arguments)]
    with (
        mock.patch.object(sys, "argv", command),
        mock.patch.object(typer.main, "get_command", _get_command_once),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return subprocess.CompletedProcess(command, stop.value.code, out.getvalue(), err.getvalue())


def json_here(*arguments, status=0):
    """As `support.hetopt_json`."""
    done = hetopt_here(*arguments, "--json")
    assert done.returncode == status, done.stderr + done.stdout[-2000:]
    return json.loads(done.stdout)


def assert_refused(done, *phrases):
    assert (done.returncode, done.stdout) == (2, ""), done.stderr
    for phrase in phrases:
        assert phrase in done.stderr
