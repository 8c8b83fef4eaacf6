"""The networks of one test, and the account of each that a failed test's report shows."""

import asyncio
import contextlib
import json
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pytest

import hetopt
from coordinator.cli.live import describe
from coordinator.cli.options import printable
from protocol.files.atomic import write_file

_LINES_SHOWN = 25


class _Run(NamedTuple):
    scenario_seed: int
    seed: int
    folder: Path


class NetworkFactory:
    """The value of the fixture `hetopt_network`."""

    def __init__(
        self, way: Literal["virtual", "zeromq", "mqtt"], seed: int, folders: pytest.TempPathFactory
    ) -> None:
        #: What `--hetopt` says, for a test that holds on only some of them.
        self.way = way
        self._seed = seed
        self._folders = folders
        self._runs: list[_Run] = []
        #: The event loop on which the last network was made.
        self.loop: asyncio.AbstractEventLoop | None = None

    def __call__(
        self, scenario: "hetopt.Scenario", **options: Any
    ) -> "hetopt.SimulatedNetwork | hetopt.EmulatedNetwork":
        seed = options.setdefault("seed", self._seed)
        folder = options["out"] = Path(options.get("out") or self._folders.mktemp("hetopt"))
        network = (
            hetopt.SimulatedNetwork(scenario, **options)
            if self.way == "virtual"
            else hetopt.EmulatedNetwork(scenario, transport=self.way, **options)
        )
        self._runs.append(_Run(scenario.seed, seed, folder))
        with contextlib.suppress(RuntimeError):  # a sync fixture can make a network too
            self.loop = asyncio.get_running_loop()
        return network

    def post_mortems(self) -> Iterator[str]:
        for run in self._runs:
            lines = [
                f"seed {run.seed}, on the scenario of seed {run.scenario_seed}: "
                f"--hetopt={self.way} --hetopt-seed={run.seed}"
            ]
            try:
                lines += _transcript(run.folder)
                lines.append(f"report: {_write_report(run.folder)}")
            except (OSError, ValueError, hetopt.HetoptError) as error:
                lines.append(f"no report: {error}")
            yield "\n".join(map(printable, lines))


def _transcript(folder: Path) -> deque[str]:
    with (folder / "events.jsonl").open() as file:
        told = ((record, _in_words(record)) for record in map(json.loads, file))
        return deque((f"{one['t']:9.3f} s  {text}" for one, text in told if text), _LINES_SHOWN)


def _in_words(record: dict[str, Any]) -> str | None:
    if record["event"] == "next-hop":
        return f"{record['node']!r} takes the next hop {record['next_hop']!r}"
    reason = record["phase"]["reason"] if record["event"] == "phase" else None
    return f"{describe(record)}: {reason}" if reason else describe(record)


def _write_report(folder: Path) -> Path:
    from coordinator.report.folder import RunReader
    from coordinator.report.page import page_html

    write_file(folder / "report.html", page_html(RunReader(folder).page_data()))
    return folder / "report.html"
