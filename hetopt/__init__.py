"""Covert routing for radio networks with several modes.

The names here and in `hetopt.radios` are the public API, and later releases keep them working. The
packages `protocol`, `agents` and `coordinator` are its insides. Each name is loaded when it is
first used, so that a radio's plug-in does not wait for numpy.
"""

import importlib
from typing import TYPE_CHECKING

from hetopt._neighbours import make_room

make_room()

_NAMES = {
    "coordinator.adversary.detection.outcome": ["DetectionResult"],
    "coordinator.planning.comparison": ["PlanComparison"],
    "coordinator.planning.custom": ["Link"],
    "coordinator.planning.plan": ["Hop", "Plan"],
    "coordinator.runlog.movement": ["Movement"],
    "coordinator.backends.processes.network": ["EmulatedNetwork"],
    "coordinator.runlog.result": ["AgentState", "Phase", "Progress", "Result"],
    "coordinator.scenario.files": ["load_scenario", "parse_scenario", "save_scenario"],
    "coordinator.scenario.generate": ["generate_scenario"],
    "coordinator.scenario.model": ["Scenario"],
    "coordinator.runlog.send_result": ["SendResult", "SentBurst"],
    "coordinator.backends.virtual.network": ["SimulatedNetwork"],
    "hetopt._detection": ["detect"],
    "coordinator.sweep.results": ["SweepResult"],
    "hetopt._sweeping": ["sweep"],
    "hetopt.planning": ["compare", "evaluate", "solve"],
    "protocol.errors": ["BadInputError", "HetoptError", "NoRouteError"],
}

if TYPE_CHECKING:
    from coordinator.adversary.detection.outcome import DetectionResult as DetectionResult
    from coordinator.backends.processes.network import EmulatedNetwork as EmulatedNetwork
    from coordinator.backends.virtual.network import SimulatedNetwork as SimulatedNetwork
    from coordinator.planning.comparison import PlanComparison as PlanComparison
    from coordinator.planning.custom import Link as Link
    from coordinator.planning.plan import Hop as Hop
    from coordinator.planning.plan import Plan as Plan
    from coordinator.runlog.movement import Movement as Movement
    from coordinator.runlog.result import AgentState as AgentState
    from coordinator.runlog.result import Phase as Phase
    from coordinator.runlog.result import Progress as Progress
    from coordinator.runlog.result import Result as Result
    from coordinator.runlog.send_result import SendResult as SendResult
    from coordinator.runlog.send_result import SentBurst as SentBurst
    from coordinator.scenario.files import load_scenario as load_scenario
    from coordinator.scenario.files import parse_scenario as parse_scenario
    from coordinator.scenario.files import save_scenario as save_scenario
    from coordinator.scenario.generate import generate_scenario as generate_scenario
    from coordinator.scenario.model import Scenario as Scenario
    from coordinator.sweep.results import SweepResult as SweepResult
    from hetopt._detection import detect as detect
    from hetopt._sweeping import sweep as sweep
    from hetopt.planning import compare as compare
    from hetopt.planning import evaluate as evaluate
    from hetopt.planning import solve as solve
    from protocol.errors import BadInputError as BadInputError
    from protocol.errors import HetoptError as HetoptError
    from protocol.errors import NoRouteError as NoRouteError
else:
    _HOMES = {name: module for module, names in _NAMES.items() for name in names}
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'hetopt' has no attribute {name!r}")
        value = globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})
