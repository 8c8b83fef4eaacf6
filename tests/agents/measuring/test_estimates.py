"""Predictions, what pilots make of them, and what a node keeps of that."""

import asyncio
import json

import pytest

from agents.measuring.estimates import UNHEARD_FOR, LinkEstimates
from agents.measuring.pilots import PilotListener
from agents.radios.base import Reading
from protocol.files.atomic import write_file
from protocol.messages.sounding import PilotAnnouncement


def predicting(gain=100.0):
    estimates = LinkEstimates(["m"])
    estimates.predict({"u": (gain,)} if gain else {})
    return estimates


def gain_of(estimates):
    return estimates.links(frozenset("m"))[0].get("u", (0.0,))[0]


def hear(estimates, amplitude, error, **keys):
    estimates.hear("u", {"m": Reading(amplitude, error)}, 0.0, **keys)
    return gain_of(estimates)


def test_a_link_starts_at_its_prediction_on_the_modes_that_work():
    estimates = predicting()
    assert estimates.links(frozenset("m")) == ({"u": (100.0,)}, {"u": (6.5,)})
    assert (estimates.links(frozenset()), estimates.is_measured("u")) == (({}, {}), False)


@pytest.mark.parametrize(
    ("reading", "gain", "measured"),
    [
        ((20.0, 6.5), 225, True),  # as sure as the prediction, so they meet half way
        ((20.0, 650.0), 100.02, False),
        ((0.0, 1.0), 2.2, True),  # unheard, so 1.5 errors above nothing
        ((1000.0, 50.0), 1e6, True),  # the prediction was simply wrong
        ((7.0, 0.0), 49, True),
    ],
)
def test_pilots_count_by_their_strength(reading, gain, measured):
    estimates = predicting()
    assert hear(estimates, *reading) == pytest.approx(gain, rel=1e-3)
    assert estimates.is_measured("u") == measured


def test_after_a_failure_earlier_pilots_count_for_little():
    kept, doubted = predicting(), predicting()
    for estimates in kept, doubted:
        hear(estimates, 10.0, 0.1)
    assert (hear(kept, 7.0, 1.0) > 99, hear(doubted, 7.0, 1.0, afresh=True) < 51) == (True, True)


def test_with_no_prediction_only_a_clear_reading_makes_a_link_and_a_round_replaces_it():
    estimates = predicting(None)
    assert (hear(estimates, 4.0, 1.0), hear(estimates, 6.0, 1.0)) == (0, 36)
    assert estimates.links(frozenset("m"))[1] == {}
    assert hear(estimates, 0.0, 1.0, afresh=True) > 0  # a fade must not remove the only route
    assert estimates.links(frozenset("m"))[1]
    assert hear(estimates, 4.0, 1.0, replaces=True) == 0


@pytest.mark.parametrize(("predicted", "gain"), [(120.0, 49), (130.0, 130), (0.0, 0)])
def test_a_move_discards_what_was_measured(predicted, gain):
    estimates = predicting()
    hear(estimates, 7.0, 0.0)
    estimates.predict({"u": (predicted,)})
    assert gain_of(estimates) == pytest.approx(gain)


@pytest.mark.parametrize(("amplitude", "recovers"), [(0.0, True), (5.0, False)])
def test_a_link_that_went_unheard_is_given_another_chance_in_time(amplitude, recovers):
    estimates = predicting()
    low = hear(estimates, amplitude, 1.0)
    estimates.forget_unheard(UNHEARD_FOR - 1)
    assert gain_of(estimates) == low
    estimates.forget_unheard(UNHEARD_FOR)
    assert gain_of(estimates) == (100 if recovers else low)


@pytest.mark.parametrize(
    ("reverse", "errors", "gain"),
    [
        ((400.0,), (6.6,), 400),
        ((400.0,), (6.7,), 100),  # 20 is under three errors, so the neighbour has not heard it
        ((400.0,), (), 100),  # it is from a round, which has measured this direction too
        ((170.0,), (1.0,), 170),
        ((168.0,), (1.0,), 100),  # under 1.3², which two receivers may well differ by
        ((4.0,), (0.1,), 100),
        ((1e6,), (1.0,), 1e4),  # 20 dB at most
        ((), (), 100),
    ],
)
def test_a_strong_reverse_direction_raises_a_prediction(reverse, errors, gain):
    estimates = predicting()
    assert estimates.reverse_reported("u", reverse, errors) == (gain != 100)
    assert not estimates.reverse_reported("u", reverse, errors)
    assert (gain_of(estimates), estimates.is_measured("u")) == (pytest.approx(gain), False)
    assert estimates.links(frozenset("m"))[1]["u"] == pytest.approx((0.65 * gain**0.5,))
    estimates.reverse_reported("u", (400.0,), (13.0,))  # the neighbour is back at a prediction
    assert gain_of(estimates) == 100


def test_the_reverse_direction_raises_all_modes_by_its_mean_in_decibels():
    estimates = LinkEstimates("abcd")
    estimates.predict({"u": (1.0, 4.0, 9.0, 0.0)})
    # Only the first two modes have both gains, in ratios of 16 and 1.
    estimates.reverse_reported("u", (16.0, 4.0, 0.0, 25.0), (0.1, 2.0, 0.0, 5.0))
    assert estimates.links(frozenset("abcd"))[0]["u"] == pytest.approx((4, 16, 36, 0))


def test_the_reverse_direction_neither_makes_a_link_nor_overrules_pilots():
    unknown, sounded = predicting(None), predicting()
    hear(sounded, 7.0, 0.1)
    before = gain_of(sounded)
    for estimates in unknown, sounded:
        estimates.reverse_reported("u", (400.0,), (1.0,))
    assert (gain_of(unknown), gain_of(sounded)) == (0, before)


class Radio:
    async def hear_pilots(self, transmitter, announcement):
        return {"m": Reading(7.0, 0.0)}


def restarted(folder, gain=100.0):
    estimates = LinkEstimates(["m"])
    listener = PilotListener(estimates, None, folder, print, write_file)
    listener.load()
    estimates.predict({"u": (gain,)})
    return estimates, listener


@pytest.mark.parametrize(("sent", "gain"), [(5, 49), (6, 100)])
async def test_only_pilots_that_were_sent_are_taken_in_and_a_restart_keeps_them(
    tmp_path, sent, gain
):
    estimates, heard = predicting(), asyncio.Queue()
    listener = PilotListener(
        estimates, Radio(), tmp_path, lambda *what: heard.put_nowait(what), write_file
    )
    running = asyncio.create_task(listener.run())
    listener.announced("u", PilotAnnouncement(5, (1.0,), (100,), b""))
    listener.sent("u", sent)
    assert (await heard.get(), gain_of(estimates)) == (("u", sent), gain)
    running.cancel()
    assert gain_of(restarted(tmp_path)[0]) == gain
    assert gain_of(restarted(tmp_path, 400.0)[0]) == 400  # it has moved meanwhile


@pytest.mark.parametrize(("reading", "gain"), [([7.0, 0.1], 49), ([0.0, 1.0], 2.2)])
def test_the_gains_of_the_last_release_stand_over_predictions(tmp_path, reading, gain):
    stored = {"version": 1, "sounding": 1, "readings": {"m": {"u": reading}}}
    (tmp_path / "gains.json").write_text(json.dumps(stored))
    estimates, _ = restarted(tmp_path)
    for now in 0.0, 2 * UNHEARD_FOR:
        estimates.forget_unheard(now)
    assert gain_of(estimates) == pytest.approx(gain, rel=1e-3)


def test_damaged_gains_leave_the_predictions(tmp_path):
    (tmp_path / "gains.json").write_text("{")
    estimates, listener = restarted(tmp_path)
    assert (gain_of(estimates), "damaged" in listener.problem) == (100, True)
