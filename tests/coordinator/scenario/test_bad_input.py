"""Bad input exits 2 and names the file, the place and the cause."""

import json
import math

import pytest
import tomli_w

from tests.commands import assert_refused, hetopt_here
from tests.coordinator.scenario.networks import ABSENT, channel, event, in_units, small
from tests.support import hetopt

SQUARE = [[0, -40], [20, -40], [20, -20], [0, -20]]


def one_adversary(**keys):
    return [{"id": "W", **keys}]


FAULTS = [
    # Keys
    (small(epsilom=0.1), "unknown key 'epsilom'; did you mean 'epsilon'?"),
    (small(nodes__1__nosie=2), "nodes[1]: unknown key 'nosie'; did you mean 'noise'?"),
    (small(source=ABSENT), "the key 'source' is missing"),
    (small(nodes="S"), "nodes: must be a list"),
    (small(modes=["vhf"]), "modes[0]: must be a table"),
    (small(version=2), "version: must be less than or equal to 1"),
    (small(model="loose"), "model: must be 'paper' or 'tight'"),
    # Numbers
    (small(epsilon=math.nan), "epsilon: must be a finite number"),
    (small(nodes__1__position=[math.inf, 0]), "nodes[1].position[0]: must be a finite number"),
    (small(epsilon=0), "epsilon: must be greater than 0"),
    (small(epsilon="0.01"), "epsilon: must be a valid number, not the text '0.01'"),
    (small(block_length=2.5), "block_length: must be a valid integer"),
    (small(nodes__1__noise={"vhf": -1}), "nodes[1].noise.vhf: must be greater than 0"),
    (small(nodes__1__noise=1e300), "nodes[1].noise: must lie between"),
    (small(nodes__1__position=[1]), "nodes[1].position: must have at least 2 items"),
    *(
        (small(**{key: True}), f"{key}: must be a valid {kind}, not true")
        for kind, keys in {"integer": "version block_length seed pilots", "number": "lease"}.items()
        for key in keys.split()
    ),
    (small(nodes__1__noise=1, nodes__1__noise_dbm=0), "nodes[1]: give noise or noise_dbm"),
    (small(modes__0__min_power=2, modes__0__max_power=1), "modes[0]: no power lies between"),
    (small(objective="delay", model="tight"), 'objective "delay" needs model "paper"'),
    # Names
    (small(nodes__1__id="S"), "nodes[1].id: duplicate id 'S', first given at nodes[0].id"),
    (small(nodes__1__id=7, adversaries__0__id="7"), "adversaries[0].id: duplicate id '7'"),
    (small(nodes__1__id=""), "nodes[1].id: must have at least 1 character"),
    (small(nodes__1__id=True), "nodes[1].id: must be a valid string, not true"),
    (small(modes__1__name="vhf"), "modes[1].name: duplicate mode 'vhf'"),
    (small(source="s"), "source: unknown node 's'; did you mean 'S'?"),
    (small(destination="W"), "destination: 'W' is an adversary"),
    (small(destination="S"), "source and destination are both 'S'"),
    (small(nodes__1__modes=["wify"]), "nodes[1].modes: unknown mode 'wify'; did you mean 'wifi'?"),
    (small(nodes__1__noise_dbm={"lte": 0}), "nodes[1].noise_dbm: unknown mode 'lte'"),
    # Channels
    (small(channels=[channel(receiver="X", gain=1)]), "channels[0].to: unknown node or adversary"),
    (small(channels=[channel(mode="lte", gain=1)]), "channels[0].mode: unknown mode 'lte'"),
    (small(channels=[channel(gain=1)] * 2), "channels[1]: duplicate channel"),
    (small(channels=[channel(gain=1, loss_db=3)]), "channels[0]: give exactly one of"),
    (small(channels=[channel(mean=1, variance=1)]), "channels[0]: mean and variance describe"),
    (small(nodes__1__position=[0, 0]), "nodes[1].position: 'S' and 'R' are in one place"),
    (
        small(nodes__2__position=ABSENT, channels=[channel(gain=0.5)]),
        "the channel from 'S' to 'D' on 'vhf': gain scales the path loss over a distance",
    ),
    # A missing value of an adversary is never read as safe.
    (small(adversaries=ABSENT), "adversaries: there is no adversary"),
    (small(adversaries__0__position=ABSENT), "nodes[0]: the exposure of 'S' to 'W' on 'vhf' is"),
    (small(adversaries__0__noise={"vhf": 1}), "adversaries[0].noise: no value for mode 'wifi'"),
    (small(channels=[channel("R", "W", gain=0)]), "nodes[1]: the exposure of 'R' on 'vhf' is zero"),
    # Units
    (in_units(modes__1__bandwidth_hz=ABSENT), "modes[1]: the key 'bandwidth_hz' is missing"),
    (in_units(block_length=500), "duration: give duration or block_length, not both"),
    (in_units(duration=ABSENT), "the key 'duration' is missing"),
    (in_units(duration=ABSENT, block_length=9), "block_length: with bandwidths, give a duration"),
    (small(duration=60), "duration: needs a bandwidth_hz on every mode"),
    (in_units(modes__0__symbol_rate=1), "modes[0]: give bandwidth_hz or symbol_rate"),
    *(
        (
            in_units(modes__0__frequency_hz=given),
            f"modes[0].frequency_hz: must be in hertz, and at least 1e6; for {meant}",
        )
        for given, meant in [(868, "868 MHz, write 868e6"), (2.4, "2.4 GHz"), (868e3, "868000 kHz")]
    ),
    (in_units(modes__0__bandwidth_hz=2e9), "modes[0]: bandwidth_hz is more than twice"),
    (small(modes__0__noise_figure_db=6), "modes[0]: noise_figure_db needs a bandwidth_hz"),
    (small(adversaries__0__noise_figure_db=6), "adversaries[0].noise_figure_db: needs a bandwidth"),
    (in_units(nodes__1__noise_figure_db=-1), "nodes[1].noise_figure_db: must be greater than"),
    (in_units(nodes__1__noise_figure_db=1, nodes__1__noise=1), "nodes[1]: give a noise or a"),
    (in_units(modes__0__noise_figure_db=1, modes__0__noise=1), "modes[0]: give a noise or a"),
    (in_units(required_bits_per_second=1, model="paper"), "required_bits_per_second: needs model"),
    (small(required_bits_per_second=1, model="tight"), "required_bits_per_second: needs"),
    (small(sounding_share=1), "sounding_share: must be less than"),
    (small(sounding_share=-0.1), "sounding_share: must be greater than or equal to 0"),
    # Regions
    (
        small(adversaries=one_adversary(area=SQUARE[:2])),
        "adversaries[0].area: a polygon needs at least",
    ),
    (
        small(adversaries=one_adversary(area=[])),
        "adversaries[0].area: a polygon needs at least three",
    ),
    (
        small(adversaries=one_adversary(area=[[0, 0], [2, 2], [2, 0], [0, 2]])),
        "adversaries[0].area: the polygon crosses itself at [1, 1]",
    ),
    (
        small(adversaries=one_adversary(area=[[0, 0], [1, 1], [2, 2]])),
        "adversaries[0].area: the polygon's corners lie on one line",
    ),
    (
        small(adversaries=one_adversary(area=[[0, 0, 0]] * 3)),
        "adversaries[0].area[0]: must have at most",
    ),
    (
        small(adversaries=one_adversary(area=SQUARE, radius=1)),
        "adversaries[0]: give radius or area",
    ),
    (small(adversaries=one_adversary(radius=1)), "adversaries[0]: radius needs a position"),
    (
        small(adversaries=one_adversary(area=SQUARE, position=[9, 9])),
        "adversaries[0]: position lies",
    ),
    (small(adversaries__0__keep_out=40), "nodes[0].position: every place that 'W' may be in is"),
    (
        small(adversaries__0__radius=1, channels=[channel("S", "W", loss_db=90)]),
        "channels[0].to: 'W' has a region",
    ),
    (
        small(adversaries__0__radius=1, events=[event("channel", **channel("S", "W", gain=1))]),
        "events[0].to: 'W' has a region",
    ),
    (
        small(
            adversaries=one_adversary(keep_out=5),
            events=[event("move", node="W", position=[0, 90])],
        ),
        "events[0].node: 'W' has only a keep_out",
    ),
    (
        small(adversaries=one_adversary(area=SQUARE), nodes__1__position=ABSENT),
        "nodes[1]: the exposure of 'R' to 'W' on 'vhf' is unknown",
    ),
    # Events
    (small(events=[event("explode")]), "events[0]: 'action' must be one of"),
    (small(events=[event("kill")]), "events[0]: the key 'node' is missing"),
    (small(events=[event("kill", node="W")]), "events[0].node: 'W' is an adversary"),
    (small(events=[event("heal", at=-1)]), "events[0].at: must be greater than or equal to 0"),
    (small(events=[event("loss", probability=2)]), "events[0].probability: must be less than"),
    (small(events=[event("partition", nodes=["X"])]), "events[0].nodes: unknown node 'X'"),
    (small(events=[event("delay", seconds=-1)]), "events[0].seconds: must be greater than"),
    (small(events=[event("delay", seconds=1, node="W")]), "events[0].node: 'W' is an adversary"),
    (small(events=[event("block", **{"from": "S", "to": "X"})]), "events[0].to: unknown node"),
    (small(events=[event("block", **{"from": "S", "to": "S"})]), "events[0]: from and to are"),
    (small(control="near"), "control: must be 'all' or 'neighbours'"),
    (
        small(events=[event("move", at=2.5, node="R", position=[20, 0])]),
        "after the events at 2.5 s: nodes[2].position: 'R' and 'D' are in one place",
    ),
    # Limits
    (small(nodes=[{"id": n} for n in range(5001)]), "nodes: must have at most 5000 items"),
    (small(modes=[{"name": n} for n in range(65)]), "modes: must have at most 64 items"),
    (small(adversaries=[{"id": n} for n in range(501)]), "adversaries: must have at most 500"),
    (small(nodes__1__id="x" * 201), "nodes[1].id: must have at most 200 characters"),
    (
        small(nodes=[{"id": n} for n in range(2000)], modes=[{"name": n} for n in range(26)]),
        "nodes² × modes is above the limit",
    ),
]


@pytest.mark.parametrize(("suffix", "write"), [("toml", tomli_w.dumps), ("json", json.dumps)])
@pytest.mark.parametrize(("data", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_a_fault_is_refused(tmp_path, suffix, write, data, message):
    path = tmp_path / f"bad.{suffix}"
    path.write_text(write(data))
    assert_refused(hetopt_here("solve", path, "--json"), f"{path}: {message}")


def test_a_lone_surrogate_in_an_id_is_refused(tmp_path):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(small(nodes__1__id="\ud800")))
    assert_refused(hetopt("solve", path), "bad.json: nodes[1].id: must be valid Unicode")


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), ("", "Is a directory")])
def test_a_file_that_cannot_be_read_is_named(tmp_path, name, cause):
    path = tmp_path / name
    assert_refused(hetopt_here("solve", path), f"{path}: cannot read it: {cause}")


def test_a_message_cannot_drive_the_terminal(tmp_path):
    path = tmp_path / "bad.json"
    path.write_text(json.dumps(small(nodes__1__noise={"\x1b[2J": -1})))
    done = hetopt_here("solve", path)
    assert_refused(done, r"nodes[1].noise.\x1b[2J")
    assert "\x1b" not in done.stderr
