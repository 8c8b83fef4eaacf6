"""The detector on a run's pilots and bursts."""

import json
import math

import pytest
from scipy.stats import norm

from coordinator.adversary.detection.against import heard_by
from coordinator.adversary.detection.detector import run_detector
from coordinator.adversary.detection.outcome import remarks
from coordinator.adversary.detection.sources import load_transmission
from coordinator.scenario.draft import Draft
from hetopt import solve
from protocol.errors import BadInputError, NoRouteError
from tests.commands import hetopt_here
from tests.coordinator.adversary.detection.hop import ONE_HOP

#: At the adversary, for each watt from S.
SNR = 0.01


def costing(divergence, symbols, event="burst"):
    power = math.sqrt(4 * divergence / symbols) / SNR
    return {"event": event, "node": "S", "power": {"m": power}, "symbols": {"m": symbols}}


WHOLE_EPSILON = costing(0.0025, 10**8, "sounding"), costing(0.006, 10**6), costing(0.0015, 10**5)
SILENT = {"verdict": "optimal", "route": ["S", "D"], "hops": []}


@pytest.fixture
def run(tmp_path):
    def write(*records, result=None, objective="airtime"):
        lines = (json.dumps(record | {"t": time}) + "\n" for time, record in enumerate(records))
        (tmp_path / "events.jsonl").write_text("".join(lines))
        (tmp_path / "scenario.json").write_text(json.dumps(ONE_HOP | {"objective": objective}))
        (tmp_path / "result.json").write_text(json.dumps(SILENT | (result or {})))
        return tmp_path

    return write


@pytest.mark.parametrize(("scale", "caught"), [(1, False), (30, True)])
def test_every_pilot_and_burst_counts_and_the_error_is_that_of_theory(run, scale, caught):
    transmission = load_transmission(run(*WHOLE_EPSILON)).scaled(scale)
    heard = [(one["symbols"]["m"], scale * SNR * one["power"]["m"]) for one in WHOLE_EPSILON]
    exact = sum(symbols * (math.log1p(snr) - snr / (1 + snr)) / 2 for symbols, snr in heard)
    assert transmission.divergence == pytest.approx(exact)
    assert transmission.budget_used == pytest.approx(scale**2)
    assert transmission.as_held().budget_used == pytest.approx(scale**2)
    detection = run_detector(transmission, 50_000)
    low, high = detection.interval
    assert low <= norm.cdf(-math.sqrt(transmission.divergence / 2)) <= high
    assert detection.caught == caught


def test_pilots_add_to_the_powers_that_a_run_holds(run):
    held = {"hops": [{"from": "S", "power": costing(0.001, 500)["power"]}]}
    folder = run(WHOLE_EPSILON[0], result=held, objective="capacity")
    # The pilots cost 0.0025, and the held power 0.001.
    assert load_transmission(folder).divergence == pytest.approx(0.0035, rel=0.005)


def test_a_burst_is_heard_from_where_the_adversary_then_stood(run, tmp_path):
    move = {"event": "action", "action": "move", "node": "W", "position": [0, 20]}
    planned = load_transmission(run(costing(0.004, 10**6), move, costing(0.004, 10**6)))
    # Twice the distance is a quarter of the SNR, and so 1/16 of the divergence. Half is 16 times.
    assert planned.divergence == pytest.approx(0.004 * (1 + 1 / 16), rel=0.005)
    other = tmp_path / "other.json"
    other.write_text(json.dumps({"adversaries": [{"id": "V", "position": [0, 5]}]}))
    assert heard_by(planned, Draft.of(other))[0].divergence == pytest.approx(0.008 * 16, rel=0.005)


def test_the_command_says_what_it_could_not_count(run):
    folder = run({"event": "sounding", "node": "D"}, *WHOLE_EPSILON)
    result = json.loads(hetopt_here("detect", folder, "--trials", "1000", "--json").stdout)
    assert (result["verdict"], result["transmitters"]) == ("covert", ["S"])
    assert any("soundings are not counted" in note for note in result["notes"])


def test_what_a_deployment_had_spent_before_the_run_is_named(run):
    folder = run({"event": "brought-forward", "divergence": 0.006}, WHOLE_EPSILON[2])
    assert "Up to another 60% of ε had gone" in " ".join(remarks(load_transmission(folder)))


def test_a_run_that_ended_in_silence_does_not_read_as_one_that_held_nothing(run):
    held = {"event": "power", "node": "S", "power": {"m": 0.1}, "until": 9}
    ended = {"result": {"hops": []}, "objective": "capacity"}
    with pytest.raises(NoRouteError, match="held earlier are not counted"):
        load_transmission(run(held, **ended))
    sounded = load_transmission(run(WHOLE_EPSILON[0], held, **ended))
    assert "held earlier are not counted" in " ".join(remarks(sounded))


@pytest.mark.parametrize("share", [0, 0.25])
def test_the_plan_for_a_message_is_heard_for_as_long_as_its_bursts_last(tmp_path, share):
    modes = [{"name": "m"}, {"name": "slow", "symbol_rate": 0.3}]
    keys = {"objective": "airtime", "sounding_share": share, "modes": modes}
    (path := tmp_path / "scenario.json").write_text(json.dumps(ONE_HOP | keys))
    planned = load_transmission(path)
    assert planned.divergence == pytest.approx(solve(path).divergence, rel=0.005)
    assert 0.995 * (1 - share) < planned.budget_used <= 1 - share
    assert run_detector(planned.scaled(30), 1000).caught
    assert ("pilots are not counted" in " ".join(remarks(planned))) == bool(share)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"symbols": None}, "a power and symbols"),
        ({"power": None, "symbols": None}, "a power and symbols"),
        ({"node": "X"}, "'X'"),
        ({"power": {"x": 1}, "symbols": {"x": 1}}, "no mode 'x'"),
    ],
)
def test_a_damaged_record_is_refused_and_never_read_as_silence(run, fault, cause):
    with pytest.raises(BadInputError, match=f"events.jsonl: line 2: .*{cause}"):
        load_transmission(run(WHOLE_EPSILON[0], WHOLE_EPSILON[1] | fault))
