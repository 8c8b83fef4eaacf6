"""A message is stored once, and a reader that is stopped at any point loses none."""

import json
import os
import time

import pytest

from agents.delivery.inbox import Inbox
from agents.runtime.environment import write_durably
from protocol.errors import BadInputError


def collect(folder):
    with Inbox(folder).collecting() as message:
        return message


def test_messages_are_collected_in_order_of_arrival_though_the_clock_goes_back(
    tmp_path, monkeypatch
):
    for number, origin, at in (9, "a", 200.0), (3, "b", 100.0):
        monkeypatch.setattr(time, "time", lambda at=at: at)
        Inbox(tmp_path).store(number, origin.encode(), origin)
    assert [collect(tmp_path) for _ in range(3)] == [
        (9, "a", 200.0, b"a"),
        (3, "b", 100.0, b"b"),
        None,
    ]
    envelope = json.loads((tmp_path / "envelopes/0000000000000003.json").read_text())
    assert envelope == {"version": 1, "from": "b", "at": 100.0, "sequence": 2}
    assert Inbox(tmp_path).read(9) == b"a"


def test_a_message_is_not_stored_again_even_after_it_was_collected_and_deleted(tmp_path):
    inbox = Inbox(tmp_path)
    path = inbox.store(1, b"first", "a")
    inbox.store(1, b"again", "b")
    assert collect(tmp_path).content == b"first"
    path.unlink()
    inbox.store(1, b"again", "b")
    assert (collect(tmp_path), inbox.stored()) == (None, {1})


def test_a_reader_that_fails_leaves_its_message_and_keeps_others_out_meanwhile(tmp_path):
    Inbox(tmp_path).store(1, b"x", "a")
    with pytest.raises(BrokenPipeError), Inbox(tmp_path).collecting() as message:
        assert (message.content, collect(tmp_path)) == (b"x", None)
        raise BrokenPipeError
    assert collect(tmp_path) == message


def test_a_crash_between_the_envelope_and_the_bytes_stores_nothing(tmp_path):
    def crash_at_the_bytes(path, content):
        if path.parent.name == "inbox":
            raise BadInputError("no power")
        write_durably(path, content)

    with pytest.raises(BadInputError):
        Inbox(tmp_path, crash_at_the_bytes).store(1, b"x", "a")
    assert (Inbox(tmp_path).stored(), collect(tmp_path)) == (set(), None)
    Inbox(tmp_path).store(1, b"x", "a")
    assert collect(tmp_path).origin == "a"


def test_a_message_with_no_readable_envelope_comes_first_with_its_files_time(tmp_path):
    inbox = Inbox(tmp_path)
    inbox.store(1, b"new", "a")
    for number, at in (2, 20), (3, 10):
        os.utime(inbox.store(number, b"old", "a"), (at, at))
    (tmp_path / "envelopes/0000000000000002.json").unlink()
    (tmp_path / "envelopes/0000000000000003.json").write_text('{"at": 1e300')
    (tmp_path / "inbox/notes.txt").write_text("not a message")
    assert [collect(tmp_path)[:3] for _ in range(2)] == [(3, None, 10), (2, None, 20)]
    assert (collect(tmp_path).content, collect(tmp_path)) == (b"new", None)


def test_an_inbox_that_is_no_folder_is_named(tmp_path):
    (tmp_path / "inbox").write_text("in the way")
    with pytest.raises(BadInputError, match="inbox: cannot read it"):
        collect(tmp_path)


def test_a_messages_number_is_its_name_in_hexadecimal(tmp_path):
    assert Inbox(tmp_path).store(0xAB, b"x", "a").name == "00000000000000ab"
    assert Inbox(tmp_path).stored() == {0xAB}


def test_a_reader_does_not_wait_on_a_pipe_that_stands_in_the_inboxs_place(tmp_path):
    os.mkfifo(tmp_path / "inbox")
    with pytest.raises(BadInputError, match="inbox: cannot read it"):
        collect(tmp_path)


def test_a_message_whose_write_fails_at_the_last_step_is_not_left_for_a_reader(tmp_path):
    def write_but_fail_to_sync(path, content):
        write_durably(path, content)
        if path.parent.name == "inbox":
            raise BadInputError(f"{path}: cannot write it: Input/output error")

    with pytest.raises(BadInputError, match="Input/output error"):
        Inbox(tmp_path, write_but_fail_to_sync).store(9, b"lost", "a")
    assert (collect(tmp_path), Inbox(tmp_path).stored()) == (None, set())
