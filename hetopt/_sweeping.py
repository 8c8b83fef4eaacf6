"""A scenario measured over many trials, while some of its keys vary."""

import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from coordinator.cli.progress import showing_progress
from coordinator.planning.comparison import Idea
from coordinator.planning.equal_shares import MAX_HOPS
from coordinator.sweep.measures import Measure, MessageMeasure, PlanMeasure
from coordinator.sweep.results import SweepResult
from coordinator.sweep.runner import Sweep, SweepOptions
from hetopt._arguments import ScenarioOrPath, as_draft, checked_hops, checked_ideas, wrong_type
from protocol.errors import BadInputError
from protocol.files.atomic import make_folder
from protocol.files.documents import Table, validate


def sweep(
    scenario: ScenarioOrPath,
    vary: Mapping[str, Iterable[Any]] | None = None,
    trials: int = 100,
    *,
    scatter: bool = False,
    ideas: Mapping[str, Idea] | None = None,
    algorithms: Sequence[str] | None = None,
    figure: str | None = None,
    message: str | bytes | None = None,
    max_hops: int | None = None,
    executor: Executor | None = None,
    jobs: int | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool = True,
) -> SweepResult:
    """Compare the algorithms at every combination of some keys' values, as `hetopt sweep` does.

    The numbers are the same however the work is divided. After Ctrl-C, the result has the trials
    that had finished, and its `stopped` says so.

    Args:
        scenario: A `Scenario`, or the name of its file.
        vary: Values by key, such as `{"epsilon": [0.01, 0.1], "adversaries[0].radius": [0, 5]}`.
        trials: How many at each combination. Trial k has the scenario's `seed` plus k.
        scatter: Also place the relays afresh in each trial.
        ideas: Your own, by name, as for `compare`.
        algorithms: The names of those to measure. By default, all of them.
        figure: What to take medians of. By default, what the scenario's objective is about.
        message: Have agents send this in virtual time, in place of measuring plans.
        max_hops: The most hops that any algorithm's route may have.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`. It is
            left running. Without one, the sweep starts and ends processes of its own.
        jobs: How many such processes. By default, one for each core.
        out: A folder to write the tables and the figure into.
        progress: Whether to show progress on standard error.

    Raises:
        BadInputError: Before any trial, if some combination is no valid scenario.
    """
    if not isinstance(vary, Mapping | None):
        raise wrong_type("vary", "a dict of values by key", vary)
    if not (executor is None or isinstance(executor, Executor)):
        hint = "; give its get_executor()" if hasattr(executor, "get_executor") else ""
        raise wrong_type("executor", "a concurrent.futures.Executor", executor, hint)
    if executor and jobs:
        raise BadInputError("jobs: an executor has workers of its own, so give one or the other")
    given = {"trials": trials, "scatter": scatter, "figure": figure, "algorithms": algorithms}
    values = {key: _listed(key, one) for key, one in (vary or {}).items()}
    options = validate(SweepOptions, given | {"vary": values, "jobs": jobs}, "sweep")
    measure = _measure(checked_ideas(ideas), checked_hops(max_hops, "sweep"), message)
    checked = Sweep(as_draft(scenario), options, measure)
    if out is not None:
        make_folder(Path(out))
    with showing_progress("trials", quiet=not progress) as on_progress:
        result = checked.run(executor, on_progress)
    if result.stopped:
        print(result.notes[-1], file=sys.stderr)
    if out is not None:
        result.save(out)
    return result


def _measure(ideas: Mapping[str, Idea], max_hops: int | None, message: object) -> Measure:
    if message is None:
        return PlanMeasure(ideas, max_hops or MAX_HOPS, limits_all=max_hops is not None)
    if ideas or max_hops:
        raise BadInputError("message: agents choose its route, so leave out ideas and max_hops")
    return MessageMeasure.of(message)


def _listed(key: str, values: object) -> list[Any]:
    if isinstance(values, str | bytes | Mapping | set) or not isinstance(values, Iterable):
        raise wrong_type(f"vary: {key}", "a list of values", values)
    return list(map(_plain, values))


def _plain(value: Any) -> Any:
    """As a file would hold it, so that it can stand in a table."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Table):
        return value.model_dump(mode="json", by_alias=True, exclude_unset=True)
    if isinstance(value, Mapping):
        return {key: _plain(one) for key, one in value.items()}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else value
