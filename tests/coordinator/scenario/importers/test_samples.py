"""Small files in the shape of real ones that are easy to misread, from the import to the plan."""

from pathlib import Path

import pytest

from hetopt import solve
from protocol.units import to_dbm

FAULTS = Path(__file__).with_name("faults")
# The powers and capacities below are those of the optimal plan for each file as its author meant
# it. A misreading moves them by far more than the tolerance.


@pytest.fixture
def sample(importer):
    def run(name, *flags, kind=None, parts=None):
        suffix = name.rpartition(".")[2]
        parts = parts or ("SDW" if suffix == "csv" else "134")
        return importer(kind or suffix, (FAULTS / name).read_bytes(), *flags, parts=parts)

    return run


@pytest.mark.parametrize(
    ("name", "parts", "dbm"),
    [
        ("altitude_missing.csv", "SDW", -86.6),
        ("one_corrupt_frame.csv", "SDW", -31.5),
        ("fallback_after_frequency.eel", "129", -53.5),
        ("all_pairs_pathloss.eel", "134", -46.2),
    ],
)
def test_the_source_is_no_louder_than_the_file_allows(sample, name, parts, dbm):
    (watts,) = solve(sample(name, parts=parts).scenario).to_dict()["hops"][0]["power"].values()
    assert to_dbm(watts) == pytest.approx(dbm, abs=0.05)


@pytest.mark.parametrize(
    ("name", "route", "capacity"),
    [
        ("rssi_not_measured_127.csv", "SRD", 0.879617),
        ("packet_loss_beside_rssi.csv", "SRD", 0.112112),
        ("cut_link_999.eel", "123", 0.426401),
    ],
)
def test_the_plan_rests_on_true_links(sample, name, route, capacity):
    plan = solve(sample(name).scenario)
    assert ("".join(plan.route), plan.capacity) == (route, pytest.approx(capacity, abs=1e-6))


@pytest.mark.parametrize("kind", ["k7", "csv"])
def test_a_range_of_channels_is_no_mode(sample, kind):
    losses = sample("channel_range.k7", kind=kind).losses
    assert (losses["1", "2", "radio"], losses["2", "3", "radio"]) == (62, 65)


def test_positions_may_be_listed_by_address(sample):
    imported = sample("links_for_positions.csv", "--positions", FAULTS / "positions_by_mac.csv")
    assert imported.places["R"] == (4, 3, 1)


def test_nodes_may_share_a_place(sample):
    assert "a least distance of 1 m between nodes: 'R1' and" in sample("same_place.csv").assumed


def test_a_header_may_name_a_point_of_the_compass(sample):
    assert sample("header_with_compass.csv").places["S"][:2] == pytest.approx((-791, -1111), abs=1)
