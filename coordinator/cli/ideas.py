"""A researcher's own routes and weights, as the command line names them."""

import csv
import runpy
import traceback
from collections.abc import Sequence
from pathlib import Path

from coordinator.planning.comparison import Idea
from coordinator.planning.custom import Link, Weigh, checked_route
from coordinator.scenario.model import Scenario
from protocol.errors import BadInputError
from protocol.files.documents import suggestion


def ideas_from(
    scenario: Scenario, routes: Sequence[str], weights: Sequence[str]
) -> dict[str, Idea]:
    ideas: dict[str, Idea] = {}
    for number, text in enumerate(routes, 1):
        # As in a table, an id that holds a comma goes in double quotes.
        nodes = next(csv.reader(text.splitlines(), skipinitialspace=True), [])
        ideas[f"route-{number}"] = checked_route(scenario, nodes, f"--route {text}")
    for text in weights:
        file, _, name = text.rpartition(":")
        ideas[text if name in ideas else name] = _load_weight(file, name, f"--weight {text}")
    return ideas


def _load_weight(file: str, name: str, origin: str) -> Weigh:
    if not (file and name):
        raise BadInputError(f"{origin}: name a file and a function in it, as in ideas.py:hops")
    if not Path(file).is_file():
        raise BadInputError(f"{origin}: there is no file {file!r}")
    try:
        defined = runpy.run_path(file)
    except Exception as error:
        raise _failure(origin, file, error) from None
    function = defined.get(name)
    if not callable(function):
        functions = [key for key, value in defined.items() if callable(value)]
        raise BadInputError(f"{origin}: it has no function {name!r}{suggestion(name, functions)}")

    def weigh(link: Link) -> float | None:
        try:
            weight: float | None = function(link)
        except Exception as error:
            raise _failure(origin, file, error) from None
        return weight

    return weigh


def _failure(origin: str, file: str, error: Exception) -> BadInputError:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [f"line {frame.lineno}: " for frame in frames if frame.filename == file]
    return BadInputError(f"{origin}: {''.join(lines[-1:])}{type(error).__name__}: {error}")
