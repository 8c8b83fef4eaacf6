"""Modes that share a band add up at the adversary before they are squared."""

import json

import numpy as np
import pytest
import tomli_w

from coordinator.backends.testbed.stored import load_update
from coordinator.scenario.bands import shared_bands
from coordinator.scenario.channels import resolve
from coordinator.scenario.draft import Draft
from hetopt import (
    BadInputError,
    compare,
    evaluate,
    load_scenario,
    parse_scenario,
    save_scenario,
    solve,
)
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import small
from tests.support import CASES


def on_bands(*bands, **changes):
    """Each band is a centre above 868 MHz and a width, both in kHz."""
    modes = [
        {"name": f"m{slot}", "frequency_hz": 868e6 + 1e3 * centre, "bandwidth_hz": 1e3 * width}
        for slot, (centre, width) in enumerate(bands)
    ]
    return parse_scenario(small(modes=modes, duration=60, model="tight", **changes))


def true_divergence(scenario, plan):
    """Σ x²/4 over slices of 1 kHz, in each of which the SNRs of all modes add."""
    slices, total = 868e6 + 1e3 * np.arange(-499.5, 500), 0.0
    for hop in plan.hops:
        snr = np.zeros_like(slices)
        for mode in scenario.modes:
            [exposure] = resolve(scenario.replace(modes=[mode])).exposure(hop.transmitter)
            inside = abs(slices - mode.frequency_hz) < mode.bandwidth_hz / 2
            snr += inside * exposure**0.5 * hop.power[mode.name]
        total += 2e3 * scenario.duration * (snr**2).sum() / 4
    return total


@pytest.mark.parametrize(
    ("bands", "least"),
    [
        ([(0, 100), (0, 100)], 0.99),
        ([(0, 100)] * 3, 0.99),
        ([(0, 100), (50, 100)], 0.7),
        ([(0, 400), (-100, 20), (100, 20)], 0.3),
        ([(0, 100), (100, 100)], 0.99),
    ],
    ids=["same", "three", "half", "nested", "adjacent"],
)
def test_a_plan_is_within_epsilon_when_the_spectra_are_added(bands, least):
    scenario = on_bands(*bands)
    plan = solve(scenario)
    assert least * 0.01 < true_divergence(scenario, plan) <= 0.01 * (1 + 1e-9)
    assert any("overlap" in note for note in plan.notes) == (bands[1] != (100, 100))


def test_a_second_radio_in_the_same_band_gains_nothing():
    plans = compare(on_bands((0, 100), (0, 100)))
    alone = solve(on_bands((0, 100))).bits_per_second
    rates = [plans[name].bits_per_second for name in ("het-opt", "m0-only", "best-mode")]
    assert rates == pytest.approx([alone] * 3, rel=1e-3)


def test_a_node_with_one_of_the_two_radios_pays_once():
    both = resolve(on_bands((0, 100), (0, 100), nodes__1__modes=["m0"]))
    alone = resolve(on_bands((0, 100)))
    ratios = [both.exposure(node)[0] / alone.exposure(node)[0] for node in "SR"]
    assert ratios == pytest.approx([2, 1])


def test_hops_that_send_at_once_add_across_modes_in_one_band():
    radios = {"nodes__0__modes": ["m0"], "nodes__1__modes": ["m1"]}
    scenario = on_bands((0, 100), (0, 100), adversaries=[{"id": "W", "keep_out": 100}], **radios)
    plan = evaluate(scenario, ["S", "R", "D"], [{"m0": 1e-12}, {"m1": 1e-12}])
    assert plan.divergence_at_once == pytest.approx(2 * plan.divergence, rel=1e-3)


def test_a_message_is_charged_for_the_sum_of_its_modes():
    # With exact gains both modes get the same power, and then the charge is exact too.
    flags = "--text", "at dawn", "--virtual", "--ideal", "--json"
    done = hetopt_here("send", CASES / "same_band.toml", *flags)
    [burst, *_] = json.loads(done.stdout)["bursts"]
    # Free space over 300 m at 868 MHz, over kTW in 125 kHz.
    snr_per_watt = (299_792_458 / (4 * np.pi * 868e6 * 300)) ** 2 / (1.380649e-23 * 290 * 125e3)
    summed = burst["airtime_symbols"] * (snr_per_watt * sum(burst["power"].values())) ** 2 / 4
    assert burst["divergence"] == pytest.approx(summed, rel=0.01)
    assert "The bands of 'lora', 'fsk' overlap" in done.stderr


def test_modes_with_no_frequency_can_be_stated_to_share_a_band():
    stated = parse_scenario(small(modes__1__shares_band_with=["vhf"]))
    apart = resolve(parse_scenario(small())).exposure("S")
    assert resolve(stated).exposure("S") == pytest.approx([2 * one for one in apart])
    with pytest.raises(BadInputError, match=r"modes\[1\].shares_band_with: unknown mode 'uhf'"):
        parse_scenario(small(modes__1__shares_band_with=["uhf"]))


@pytest.mark.parametrize(("megahertz", "pairs"), [(2422, [("vhf", "wifi")]), (2437, [])])
def test_radios_that_a_hosts_file_tunes_to_one_band_are_charged_so(tmp_path, megahertz, pairs):
    def host(number):
        cards = {
            mode: {"kind": "iw", "interface": f"wlan{slot}", "frequency_mhz": tuned}
            | {"address": f"02:00:00:00:0{slot}:0{number}"}
            for slot, (mode, tuned) in enumerate([("vhf", 2412), ("wifi", megahertz)])
        }
        return {"address": f"192.0.2.{number + 1}", "radios": cards}

    given, hosts, out = tmp_path / "net.json", tmp_path / "hosts.toml", tmp_path / "out"
    save_scenario(parse_scenario(small(lease=10)), given)
    hosts.write_text(tomli_w.dumps({"nodes": {name: host(n) for n, name in enumerate("SRD")}}))
    done = hetopt_here("deploy", given, "--hosts", hosts, "--out", out)
    assert (done.returncode, "overlap" in done.stderr) == (0, bool(pairs))
    deployed = load_scenario(out / "coordinator" / "scenario.json")
    assert shared_bands(deployed) == shared_bands(load_update(Draft.of(given), deployed)) == pairs
