"""`hetopt-agent --receive`, on an inbox with no agent running."""

import fcntl
import json
import os
import pty
import subprocess
import sys

import pytest

from agents.daemon import cli
from agents.delivery.inbox import Inbox
from tests.support import HETOPT_AGENT


@pytest.fixture
def config(tmp_path):
    (path := tmp_path / "agent.toml").write_text('id = "D"\nstate_dir = "."\nchannels = "none"\n')
    return path


@pytest.fixture
def receive(config, capfdbinary, monkeypatch):
    """Gives the exit status, standard output and standard error."""
    monkeypatch.setattr(cli, "start_logging", lambda *_: cli.LineFormatter(as_json=False))

    def run(*flags):
        monkeypatch.setattr(sys, "argv", ["hetopt-agent", str(config), "--receive", *flags])
        status = 0
        try:
            cli.main()
        except SystemExit as stop:
            status = stop.code
        output, errors = capfdbinary.readouterr()
        return status, output, errors.decode()

    return run


def test_each_message_is_printed_once_as_its_bytes_or_as_json(tmp_path, receive):
    for number, content in enumerate([b"\x00\xff", b"two", b"three", b"four\n"], 1):
        Inbox(tmp_path).store(number, content, "a")
    status, output, errors = receive()
    assert (status, output) == (0, b"\x00\xff")
    assert errors.startswith("message 0000000000000001 from 'a' at 20")
    printed = json.loads(receive("--json")[1])
    assert printed.pop("at") == pytest.approx((tmp_path / "inbox").stat().st_mtime, abs=60)
    assert printed == {"id": "0000000000000002", "from": "a", "received": b"two".hex()}
    assert receive("--follow", "--timeout", "0")[:2] == (0, b"three\nfour\n")
    status, output, errors = receive("--timeout", "0.01")
    assert (status, output, "none has come in 0.01 s" in errors) == (1, b"", True)


@pytest.mark.parametrize("timeout", ["-1", "nan"])
def test_a_timeout_must_be_a_length_of_time(receive, timeout):
    status, _, errors = receive(f"--timeout={timeout}")
    assert (status, "zero or more seconds" in errors) == (2, True)


def test_a_terminal_is_given_no_control_characters(tmp_path, receive, monkeypatch):
    Inbox(tmp_path).store(1, b"\x1b[2J\xff\nnext", "a")
    ours, theirs = pty.openpty()
    with open(ours, "rb", buffering=0) as screen, open(theirs, "w") as terminal:
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", terminal)
            receive()
        assert screen.readline() + screen.readline() == b"\\x1b[2J\\xff\r\nnext\r\n"


@pytest.mark.extended
def test_a_follower_that_is_killed_while_it_prints_loses_nothing(tmp_path, config, receive):
    reading, writing = os.pipe()
    fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)
    command = HETOPT_AGENT, config, "--receive", "--follow", "--json"
    with open(reading, "rb", 0) as pipe, subprocess.Popen(command, stdout=writing) as follower:
        os.close(writing)
        Inbox(tmp_path).store(1, b"short", "a")
        assert json.loads(pipe.readline())["received"] == b"short".hex()
        Inbox(tmp_path).store(2, long := bytes(60_000), "a")
        assert pipe.read(1) == b"{"  # the rest cannot fit in the pipe
        follower.kill()
    assert receive("--follow", "--timeout", "0")[:2] == (0, long + b"\n")
