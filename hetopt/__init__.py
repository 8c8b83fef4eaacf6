"""Covert routing for radio networks with several modes.

The names here are the public API, and later releases keep them working. The packages `protocol`,
`agents` and `coordinator` are its insides.
"""

from coordinator.central.custom import Link
from coordinator.central.plan import Hop, Plan
from coordinator.emulation.network import EmulatedNetwork
from coordinator.oversight.result import AgentState, Phase, Progress, Result
from coordinator.scenario.files import load_scenario, parse_scenario, save_scenario
from coordinator.scenario.generate import generate_scenario
from coordinator.scenario.model import Scenario
from coordinator.sending.result import SendResult, SentBurst
from hetopt.planning import compare, evaluate, solve
from protocol.errors import BadInputError, HetoptError, NoRouteError

__all__ = [
    "AgentState",
    "BadInputError",
    "EmulatedNetwork",
    "HetoptError",
    "Hop",
    "Link",
    "NoRouteError",
    "Phase",
    "Plan",
    "Progress",
    "Result",
    "Scenario",
    "SendResult",
    "SentBurst",
    "compare",
    "evaluate",
    "generate_scenario",
    "load_scenario",
    "parse_scenario",
    "save_scenario",
    "solve",
]
