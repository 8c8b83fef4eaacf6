"""The page of a run in which nodes and adversaries move."""

import pytest

from coordinator.report.tracks import SparseTrack


@pytest.mark.parametrize("length", [1, 8, 9, 100, 601])
def test_a_long_track_keeps_an_even_sample_and_its_ends(length):
    track = SparseTrack(8)
    for step in range(length):
        track.set(step, step)
    kept = [value for _, value in track.steps]
    assert (kept[0], kept[-1], track.is_thinned) == (0, length - 1, length > 8)
    assert min(length, 4) <= len(kept) <= 8
    assert len({later - one for one, later in zip(kept[:-2], kept[1:-1], strict=True)}) <= 1
