"""What a power cut would leave of the account, at the instant that each burst starts."""

import json
import os
import stat
from pathlib import Path

import pytest

from agents.runtime.environment import REAL
from coordinator.backends.virtual import backend
from coordinator.backends.virtual.air import DrawnTransceiver
from coordinator.deployment.account_file import AccountFile
from hetopt import SimulatedNetwork
from protocol.messages.account import Tally
from tests.coordinator.control.sending.support import MESSAGE, network

pytestmark = pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="it reads Linux's /proc")


@pytest.fixture
def after_power_cut(monkeypatch):
    """By path, the files that are sure to survive: their bytes were synced, and then their name."""
    synced, surviving = {}, {}

    def fsync(descriptor):
        path, status = Path(os.readlink(f"/proc/self/fd/{descriptor}")), os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            for file in path.iterdir():
                surviving[file] = synced.get(file.stat().st_ino) if file.is_file() else None
                if surviving[file] is not None and surviving[file] != file.read_bytes():
                    surviving[file] = None  # the inode's number was used again
        else:
            synced[status.st_ino] = path.read_bytes()

    monkeypatch.setattr(os, "fsync", fsync)
    return surviving


async def test_both_ends_have_synced_a_tally_that_covers_each_burst(after_power_cut, monkeypatch):
    covered, transmit = [], DrawnTransceiver.transmit

    def cut_the_power(radio, *arguments, **options):
        files = [text for path, text in after_power_cut.items() if path.name == "memory.json"]
        covered.append([json.loads(text)["drawn"] for text in files if text])
        return transmit(radio, *arguments, **options)

    monkeypatch.setattr(backend, "_overwrite", REAL.write)  # virtual time syncs nothing by itself
    monkeypatch.setattr(DrawnTransceiver, "transmit", cut_the_power)
    async with SimulatedNetwork(network({"S a": 0.1, "a D": 0.1}), ideal=True) as running:
        result = await running.send(MESSAGE)
    spent = 0.0
    for burst, tallies in zip(result.bursts, covered, strict=True):
        spent += burst.divergence
        assert len(tallies) == 2 and min(tallies) >= spent * (1 - 1e-9)
    assert [text for path, text in after_power_cut.items() if path.parent.name == "inbox"] == [
        MESSAGE
    ]


def test_the_coordinators_tally_is_synced(after_power_cut, tmp_path):
    path = tmp_path.resolve() / "account.json"
    AccountFile(path).raise_to(Tally(2, 0.5))
    assert json.loads(after_power_cut[path])["drawn"] == 0.5
