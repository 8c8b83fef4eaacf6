"""The scenarios that the report's tests run with real agents."""

import json

from tests.commands import hetopt_here
from tests.support import ROOT, hetopt, hetopt_json

#: A run folder that version 0.1.0 wrote.
RELEASED = ROOT / "tests" / "released" / "data" / "run"

#: The better of two relays, and its stand-in once it is killed.
FIRST, SECOND = "</script><b>", "__proto__"
MODE = "<img src=x>$&"

DETOUR = {
    "source": "S",
    "destination": "D",
    "lease": 0.5,
    "modes": [{"name": "wifi"}, {"name": MODE, "path_loss_exponent": 2.2}],
    "nodes": [
        {"id": "S", "position": [0, 0]},
        {"id": FIRST, "position": [50, 8]},
        {"id": SECOND, "position": [50, -15]},
        {"id": "<!--", "position": [0, 90]},
        {"id": "D", "position": [100, 0]},
    ],
    "adversaries": [{"id": "W", "position": [50, -200]}],
    "events": [{"at": 0.5, "action": "kill", "node": FIRST}],
}
STILL = DETOUR | {"events": []}


def measured_chain():
    """Sixteen modes and no positions, as from a trace."""
    ids, modes = ["1", "2", "3", "4"], [f"ch{number}" for number in range(11, 27)]
    losses = [(u, v, 45 + 15 * abs(int(u) - int(v))) for u in ids for v in ids if u != v]
    losses += [(u, "W", 90) for u in ids]
    return {
        "source": "1",
        "destination": "4",
        "lease": 0.5,
        "modes": [{"name": mode} for mode in modes],
        "nodes": [{"id": name, "noise_dbm": -100} for name in ids],
        "adversaries": [{"id": "W", "noise_dbm": -100}],
        "channels": [
            {"from": u, "to": v, "mode": mode, "loss_db": loss + slot / 2}
            for u, v, loss in losses
            for slot, mode in enumerate(modes)
        ],
    }


def run(scenario, parent, *flags):
    """The folder of a finished run."""
    (parent / "given.json").write_text(json.dumps(scenario))
    hetopt_json("run", parent / "given.json", "--ideal", *flags, "--out", parent / "run")
    return parent / "run"


def send(scenario, parent, *flags):
    """The folder of a message, whatever came of it."""
    (parent / "given.json").write_text(json.dumps(scenario))
    done = hetopt("send", parent / "given.json", *flags, "--out", parent / "run")
    assert done.returncode in (0, 1), done.stderr
    return parent / "run"


def report(folder):
    done = hetopt_here("report", folder)
    assert done.returncode == 0, done.stderr
    return (folder / "report.html").as_uri()


def result_of(folder):
    return json.loads((folder / "result.json").read_text())


def records_of(folder):
    return [json.loads(line) for line in (folder / "events.jsonl").read_text().splitlines()]


def rewrite(folder, records):
    (folder / "events.jsonl").write_text("".join(json.dumps(one) + "\n" for one in records))
