"""Running a sweep's trials, on any workers, with the same numbers however they are divided."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor
from typing import Annotated, Any, NamedTuple

from pydantic import Field

from coordinator.planning.workers import OnProgress, WorkersLostError, running
from coordinator.scenario.channels import resolve
from coordinator.scenario.draft import Draft
from coordinator.scenario.values import Whole
from coordinator.sweep.grid import GridPoint, grid
from coordinator.sweep.measures import Measure, MessageMeasure
from coordinator.sweep.results import SweepResult, summary_notes, summary_rows
from protocol.errors import BadInputError
from protocol.files.documents import Table, suggestion
from protocol.files.spreadsheet import Row

INTERRUPTED = "it was interrupted"
#: Every trial's figures are kept in memory, at about a kilobyte for each algorithm.
MAX_TRIALS = 1_000_000
#: A small sweep is still cut into this many tasks, so that it can use many cores.
_LEAST_TASKS = 64


class SweepOptions(Table):
    vary: dict[str, tuple[Any, ...]]
    trials: Annotated[Whole, Field(ge=1, le=MAX_TRIALS)]
    scatter: Annotated[bool, Field(strict=True)] = False
    #: None stands for the figure that the scenario optimises, and for all algorithms.
    figure: str | None = None
    algorithms: Annotated[tuple[str, ...], Field(min_length=1)] | None = None
    jobs: Annotated[Whole, Field(ge=1, le=1024)] | None = None


class _Trials(NamedTuple):
    """One task for a worker."""

    #: The point, with its place in the grid and the algorithms that are wanted there.
    place: int
    point: GridPoint
    algorithms: Sequence[str]
    numbers: range


class Sweep:
    """Making one checks all that can be checked before the work starts."""

    def __init__(self, draft: Draft, options: SweepOptions, measure: Measure) -> None:
        self._draft, self._options, self._measure = draft, options, measure
        sending = isinstance(measure, MessageMeasure)
        self._points = grid(draft, options.vary, scatter=options.scatter, sending=sending)
        self._total = options.trials * len(self._points)
        if self._total > MAX_TRIALS:
            raise BadInputError(f"trials: all points together may have {MAX_TRIALS:,} at most")
        # Scattering comes first, since added relays stand on their models until they are placed.
        self._first_trials = [point.drawn(0) for point in self._points]
        figures = list(map(measure.figures, self._first_trials))
        self._figure = _chosen_figure(options.figure, figures)
        offered = list(map(measure.algorithms, self._first_trials))
        self._algorithms = _chosen_algorithms(options.algorithms, offered)

    def run(self, executor: Executor | None, progress: OnProgress) -> SweepResult:
        """After Ctrl-C, or the loss of the workers, the result has the trials that had finished."""
        finished: defaultdict[int, dict[int, list[Row]]] = defaultdict(dict)
        work, done, stopped = functools.partial(_run_trials, self._measure), 0, None
        try:
            with running(work, self._tasks(), executor, self._options.jobs) as outcomes:
                for task, rows in outcomes:
                    finished[task.place][task.numbers.start] = rows
                    done += len(task.numbers)
                    progress(done, self._total)
        except (KeyboardInterrupt, WorkersLostError) as error:
            if not done:
                raise
            stopped = str(error) if isinstance(error, WorkersLostError) else INTERRUPTED
        return self._result(finished, done, stopped if done < self._total else None)

    def _tasks(self) -> Iterator[_Trials]:
        """The points advance together, so that a sweep that is stopped has some trials of each."""
        nodes = max(len(point.scenario.nodes) for point in self._points)
        size = max(1, min(self._measure.nodes_per_task // nodes, self._total // _LEAST_TASKS))
        numbers = range(self._options.trials)
        for start in numbers[::size]:
            for place, point in enumerate(self._points):
                yield _Trials(place, point, self._algorithms[place], numbers[start : start + size])

    def _result(
        self, finished: Mapping[int, Mapping[int, list[Row]]], done: int, stopped: str | None
    ) -> SweepResult:
        trials: list[Row] = []
        rows: list[Row] = []
        for place, by_start in sorted(finished.items()):
            own = [row for start in sorted(by_start) for row in by_start[start]]
            trials += own
            rows += summary_rows(self._figure, self._points[place].values, own)
        notes = [*dict.fromkeys(self._scenario_notes()), *summary_notes(rows, trials)]
        if stopped:
            notes.append(f"Only {done:,} of {self._total:,} trials finished, since {stopped}.")
        options = self._options.model_dump(mode="json", include={"vary", "trials", "scatter"})
        inputs = options | self._measure.inputs() | {"scenario": self._draft.document}
        varied = tuple(self._options.vary)
        return SweepResult(self._figure, varied, rows, trials, stopped, tuple(notes), inputs)

    def _scenario_notes(self) -> Iterator[str]:
        premises = []
        for channels in map(resolve, self._first_trials):
            premises.append(channels.premises)
            yield from (*channels.premises.notices, *self._measure.notes(channels))
        if any(one.drawn_fades.any() for one in premises):
            yield (
                "Each trial takes its drawn fades towards the adversary as known. "
                'With csi = "statistical" or a region, plans do without them.'
            )
        drawn = self._options.scatter or isinstance(self._measure, MessageMeasure)
        if not (drawn or any(one.fading_modes for one in premises)):
            yield "No mode fades and no relay is scattered, so all trials of a point are alike."


def _run_trials(measure: Measure, task: _Trials) -> list[Row]:
    rows = []
    for number in task.numbers:
        try:
            scenario = task.point.drawn(number)
            measured = measure.trial(scenario, task.algorithms)
        except BadInputError as error:
            raise BadInputError(f"{task.point.origin}: trial {number}: {error}") from None
        # Where `seed` is itself varied, its column keeps the point's value.
        keys = task.point.values | {"trial": number, "seed": scenario.seed} | task.point.values
        rows += [keys | row for row in measured]
    return rows


def _chosen_figure(wanted: str | None, offered: Sequence[Sequence[str]]) -> str:
    """`offered` has each point's figures, with the one that it optimises first."""
    common = [name for name in dict.fromkeys(offered[0]) if all(name in one for one in offered)]
    if wanted is None:
        # Points that optimise different figures are compared by the rate, which every plan has.
        return offered[0][0] if len({one[0] for one in offered}) == 1 else "rate"
    _check_choice("figure", wanted, common)
    return wanted


def _chosen_algorithms(wanted: Sequence[str] | None, offered: list[list[str]]) -> list[list[str]]:
    """By point, since an algorithm may apply at only some of them."""
    everywhere = list(dict.fromkeys(name for one in offered for name in one))
    for name in wanted or ():
        _check_choice("algorithm", name, everywhere)
    return [[name for name in one if name in (wanted or one)] for one in offered]


def _check_choice(kind: str, name: str, choices: Sequence[str]) -> None:
    if name not in choices:
        raise BadInputError(
            f"{kind}: must be one of {', '.join(choices)}, not {name!r}{suggestion(name, choices)}"
        )
