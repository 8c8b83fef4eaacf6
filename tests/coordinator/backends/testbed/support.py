"""A deployment whose agents the test starts itself, as a supervisor would."""

import contextlib
import json
import subprocess
import sys
import time
import tomllib

import tomli_w

from agents.daemon import health
from coordinator.scenario.files import load_scenario, save_scenario
from protocol.errors import HetoptError
from tests.commands import hetopt_here
from tests.support import HETOPT_AGENT, ROOT, require_program

#: The route is S, A, B, D.
FIVE = load_scenario(ROOT / "tests/coordinator/backends/testbed/five.toml")


def with_adversaries(**places):
    return FIVE.replace(adversaries=[{"id": name, "position": at} for name, at in places.items()])


#: The route must keep away from A and B.
MOVED = with_adversaries(W=[50, 60])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def eventually(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.02)
    return value


def json_of(done, status=0):
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def json_lines(path):
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]]


class Deployment(contextlib.ExitStack):
    """In `folder/out`. Leaving `with` kills whatever it started."""

    def __init__(self, folder, scenario, *flags, hosts=None):
        super().__init__()
        self.folder, self.out = folder, folder / "out"
        self.flags = ("--target", "systemd", *flags)
        if hosts is not None:
            (folder / "hosts.toml").write_text(tomli_w.dumps(hosts))
            self.flags += ("--hosts", folder / "hosts.toml")
        self.agents = {}
        self.deploy(scenario)

    def deploy(self, scenario):
        save_scenario(scenario, self.folder / "scenario.json")
        command = "deploy", self.folder / "scenario.json", "--out", self.out, *self.flags, "--json"
        self.summary = json_of(hetopt_here(*command))
        self.nodes = {node["id"]: node for node in self.summary["nodes"]}

    def path(self, node, name="agent.toml"):
        return self.out / "nodes" / self.nodes[node]["name"] / name

    def config(self, node):
        return tomllib.loads(self.path(node).read_text())

    def spawn(self, node, *command, **options):
        process = subprocess.Popen(list(map(str, command)), **options)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def start(self, *nodes):
        for node in nodes or self.nodes:
            with self.path(node, "log").open("w") as log:
                command = HETOPT_AGENT, self.path(node), "--log-format", "json"
                self.agents[node] = self.spawn(node, *command, stderr=log)
        eventually(lambda: all(map(self.health, nodes or self.nodes)))

    def restart(self, *nodes):
        for node in nodes:
            self.kill(node)
        self.start(*nodes)

    def start_broker(self):
        log = self.out / "broker" / "log"
        with log.open("w") as file:
            command = require_program("mosquitto"), "-c", "mosquitto.conf"
            broker = self.spawn("broker", *command, cwd=log.parent, stderr=file)
        eventually(lambda: " running" in log.read_text())
        return broker

    def kill(self, node):
        self.agents[node].kill()
        self.agents[node].wait()

    def health(self, node):
        with contextlib.suppress(HetoptError):
            return health.ask(self.path(node, "state"))
        return None

    def warnings(self, node):
        return " ".join((self.health(node) or {}).get("warnings", ()))

    def log(self, node):
        return json_lines(self.path(node, "log"))

    def said(self, node, phrase):
        return any(phrase in line["message"] for line in self.log(node))

    def attach(self, *flags, status=0):
        return json_of(hetopt_here("attach", self.out, "--json", *flags), status)

    def power_records(self, *other_traces):
        """With the device of each. The emulated radios' traces share this machine's clock."""
        traces = [*(self.path(node, "state/trace.jsonl") for node in self.nodes), *other_traces]
        records = [(trace, one) for trace in traces if trace.exists() for one in json_lines(trace)]
        powers = (pair for pair in records if pair[1]["event"] == "power")
        return sorted(powers, key=lambda pair: pair[1]["t"])

    def on_air(self):
        now, latest = time.monotonic(), dict(self.power_records()).values()
        held = (one for one in latest if one["until"] > now and any(one["power"].values()))
        return {one["node"]: one["power"] for one in held}

    def peak_budget(self, channels, *other_traces, since=0.0):
        """Over every change that the radios made, for the paper's model."""
        latest, peak = {}, 0.0
        for device, record in self.power_records(*other_traces):
            latest[device] = record
            if record["t"] < since:
                continue
            spending = sum(
                exposure * held["power"][mode] ** 2
                for held in latest.values()
                if held["until"] > record["t"]
                for mode, exposure in channels.rules.by_mode(
                    channels.exposure(held["node"])
                ).items()
            )
            peak = max(peak, spending / channels.rules.budget)
        return peak


def folder_radios(air, loss_db, python=sys.executable, examples=ROOT / "examples" / "radios"):
    """A hosts file that gives each node the example radio, on the mode "radio"."""

    def radio(node):
        return {
            "kind": "program",
            "command": [str(python), f"{examples}/folder_program.py"],
            "options": {"air": str(air), "loss_db": loss_db[node]},
            "sounding_time": 0.6,
        }

    return {"nodes": {node: {"radios": {"radio": radio(node)}} for node in loss_db}}


def radio_watts(air, node):
    """The watts that the example radio holds, whatever has become of its agent."""
    return json.loads((air / f"{node}.json").read_text())["watts"]


#: For `folder_radios`, with the scenario `LINE`: the relay is worth using.
LINE = {"S R": 1, "R D": 1, "S D": 100}
LINE_LOSS_DB = {"S": {"R": 80, "D": 110}, "R": {"S": 80, "D": 80}, "D": {"R": 80, "S": 110}}
#: What the example radio can do.
STEPPED = [{"name": "radio", "min_power_dbm": -60, "max_power_dbm": 20, "power_step_db": 1}]
