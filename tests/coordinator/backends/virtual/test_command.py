"""`--virtual`, and the other commands on the folder that it writes."""

import json

from hetopt import generate_scenario, save_scenario
from tests.commands import hetopt_here, json_here
from tests.support import DEFAULT_EPSILON


def test_run_replays_events_and_the_report_and_the_detector_read_its_folder(tmp_path):
    events = [
        {"at": 1, "action": "kill", "node": "n1"},
        {"at": 60, "action": "move", "node": "n2", "position": [50, 50]},
    ]
    save_scenario(generate_scenario(6).replace(events=events), tmp_path / "net.toml")
    done = hetopt_here("run", tmp_path / "net.toml", "--virtual", "--seed", 4, "--out", tmp_path)
    assert done.returncode == 0 and "a powered route for" in done.stdout
    result, versions = (
        json.loads((tmp_path / f"{n}.json").read_text()) for n in ("result", "versions")
    )
    assert [phase["event"] for phase in result["phases"]] == ["start", "kill", "move"]
    assert result["missing"] == ["n1"] and result["movement"]["seconds"] > 0
    assert (versions["virtual"], versions["seed"]) == (True, 4)
    assert json_here("report", tmp_path)["report"].endswith("report.html")
    assert hetopt_here("detect", tmp_path, "--trials", 100).returncode == 0


def test_send(tmp_path):
    save_scenario(generate_scenario(8, seed=1), tmp_path / "net.toml")
    result = json_here("send", tmp_path / "net.toml", "--virtual", "--text", "dawn")
    assert (result["verdict"], result["received"]) == ("delivered", b"dawn".hex())
    assert result["sounding_symbols"] and result["divergence"] <= DEFAULT_EPSILON


def test_virtual_time_has_no_transport():
    done = hetopt_here("run", "--virtual", "--transport", "mqtt")
    assert done.returncode == 2 and "leave out --transport" in done.stderr
