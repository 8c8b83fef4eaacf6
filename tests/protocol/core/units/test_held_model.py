"""A node transmits only by the newest model that it knows of, and on modes that work."""

import math

import pytest

from protocol.core.held_model import HeldModel, ModelState
from protocol.link.rules import ModeLimits
from tests.protocol.core.units.kit import MESSAGES, RULES, briefed_model

SILENT = (math.inf,)


def test_a_node_is_silent_until_it_has_a_model_and_a_working_radio():
    unbriefed, unsurveyed = HeldModel(RULES, 0.5), HeldModel(RULES, 0.5)
    assert (unbriefed.version, unbriefed.newest, unbriefed.grace_ends) == (0, 0, math.inf)
    assert (unbriefed.state, unbriefed.exposure) == (ModelState.STALE, SILENT)
    unbriefed.surveyed(["m"])
    unsurveyed.briefed(1, (1.0,))
    assert unbriefed.exposure == unsurveyed.exposure == SILENT


def test_an_older_model_is_never_accepted():
    model = briefed_model()
    model.briefed(3, (30.0,))
    model.briefed(2, (1.0,))
    assert (model.version, model.newest, model.exposure) == (3, 3, (30,))


def test_the_same_version_may_be_briefed_again():
    model = briefed_model()
    model.briefed(1, (2.0,))
    assert model.exposure == (2,)


def test_a_failed_mode_is_never_powered():
    model = briefed_model(RULES.replace(modes=[ModeLimits(name="m"), ModeLimits(name="spare")]))
    model.surveyed(["spare"])
    assert model.exposure == (math.inf, 1)
    with pytest.raises(ValueError, match="zip"):
        model.briefed(2, (1.0,))


def test_word_of_a_newer_model_silences_an_idle_node_until_it_holds_that_one():
    model = briefed_model()
    model.heard_of(1, 0.0, on_duty=False)
    assert model.state is ModelState.CURRENT
    model.heard_of(3, 0.0, on_duty=False)
    model.briefed(2, (2.0,))
    model.heard_of(4, 0.0, on_duty=True)
    assert (model.state, model.exposure) == (ModelState.STALE, SILENT)
    model.briefed(4, (4.0,))
    assert (model.state, model.exposure) == (ModelState.CURRENT, (4,))


def test_a_hop_on_the_air_gets_one_grace_that_nothing_prolongs():
    model = briefed_model()
    model.heard_of(3, 10.0, on_duty=True)
    model.heard_of(4, 10.25, on_duty=True)
    model.briefed(2, (2.0,))
    model.surveyed(["m"])
    model.tick(10.49)
    assert (model.state, model.grace_ends, model.exposure) == (ModelState.IN_GRACE, 10.5, (2,))
    model.tick(10.5)
    assert (model.state, model.grace_ends, model.exposure) == (
        ModelState.STALE,
        math.inf,
        SILENT,
    )


@pytest.mark.parametrize(
    ("rules", "cap", "exposure"), [(MESSAGES, None, math.inf), (MESSAGES, 1, 0), (RULES, None, 0)]
)
def test_no_message_is_sent_on_an_exposure_that_allows_any_power(rules, cap, exposure):
    model = briefed_model(rules.replace(modes=[{"name": "m", "max_power": cap}]))
    model.briefed(2, (0.0,))
    assert model.exposure == (exposure,)


def test_a_model_that_is_not_the_newest_still_counts_during_the_grace():
    (model := briefed_model()).heard_of(3, 0.0, on_duty=True)
    model.briefed(2, (4.0,))
    assert (model.state, model.exposure) == (ModelState.IN_GRACE, (4.0,))


def test_an_exposure_for_other_modes_is_an_error():
    with pytest.raises(ValueError, match="zip"):
        briefed_model().briefed(2, (1.0, 1.0))
