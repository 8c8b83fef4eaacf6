"""The detector's result on a plan or a run, for `hetopt detect` and `hetopt.detect` alike."""

from collections.abc import Iterator
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from coordinator.adversary.detection.against import heard_by
from coordinator.adversary.detection.detector import Detection, run_detector
from coordinator.adversary.detection.transmission import Transmission
from coordinator.planning.display import Display, Displayed, keep_excess, round_down
from coordinator.planning.plan import error_bound, finite
from coordinator.scenario.draft import Draft
from coordinator.scenario.premises import name_some
from protocol.files.spreadsheet import Row
from protocol.link.figures import WITHIN_BUDGET

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_TRIALS, DEFAULT_TRIALS_OF_EVERY_SAMPLE = 200_000, 10_000


@dataclass(frozen=True, repr=False, eq=False)
class DetectionResult(Displayed):
    """How often the adversaries' best test erred against some powers."""

    _detection: Detection
    _transmission: Transmission
    #: What every power was multiplied by.
    scale: float
    #: What a reader should know before relying on the result.
    notes: tuple[str, ...]

    @property
    def verdict(self) -> Literal["covert", "detected"]:
        """It is "detected" if the adversaries clearly err less often than ε should let them."""
        return "detected" if self._detection.caught else "covert"

    @property
    def error(self) -> float:
        """The mean of the rates of false alarms and of misses. A guess errs 0.5."""
        return self._detection.error

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `error`."""
        return self._detection.interval

    @property
    def divergence(self) -> float:
        """The most KL divergence that any listener gets, to compare with ε."""
        return self._detection.divergence

    @property
    def budget_used(self) -> float:
        """The fraction of the budget that these powers spend against these adversaries."""
        return self._transmission.budget_used

    @property
    def reservation(self) -> str:
        """A warning to print after the verdict, or "".

        Pinsker's bound is loose, so the divergence can be well above ε before any test shows it.
        """
        times = self.divergence / self._detection.epsilon
        if self.verdict == "detected" or times <= WITHIN_BUDGET:
            return ""
        return f" in this test only: the divergence is {times:.4g} times ε, so nothing is promised"

    @property
    def rows(self) -> list[Row]:
        """The ROC curve, as `false_alarm` and `detection` for each threshold."""
        false_alarms, detections = (rates.tolist() for rates in self._detection.roc())
        points = zip(false_alarms, detections, strict=True)
        return [{"false_alarm": x, "detection": y} for x, y in points]

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """The ROC curve as a matplotlib figure, also written to a .png, .svg or .pdf `path`."""
        from coordinator.adversary.detection.roc import draw_roc
        from coordinator.planning.figures import save_figure

        figure = draw_roc(self._detection)
        if path is not None:
            save_figure(figure, Path(path))
        return figure

    def to_dict(self) -> dict[str, Any]:
        """What `hetopt detect --json` prints."""
        return self._detection.to_dict() | {
            "scale": self.scale,
            "transmitters": list(self._transmission.as_held().powers),
            "budget_used": finite(self.budget_used),
            "notes": list(self.notes),
        }

    def _display(self) -> Display:
        low, high = self.interval
        row = {"error": self.error, "95% interval": f"{low:.4f} to {high:.4f}"} | {
            "promised": round_down(error_bound(self._detection.epsilon)),
            "budget used (%)": 100 * keep_excess(self.budget_used),
        }
        return Display([f"Detection: {self.verdict}{self.reservation}"], [row], self.notes)


def under_test(
    planned: Transmission, scale: float, against: Draft | None
) -> tuple[Transmission, tuple[str, ...]]:
    """The powers as the adversaries hear them, and notes on what that takes for granted."""
    louder = planned.scaled(scale)
    transmission, notes = (louder, []) if against is None else heard_by(louder, against)
    return transmission, (*notes, *remarks(transmission))


def detect_in(
    transmission: Transmission, trials: int | None, seed: int, *, every_sample: bool
) -> Detection:
    trials = trials or (DEFAULT_TRIALS_OF_EVERY_SAMPLE if every_sample else DEFAULT_TRIALS)
    return run_detector(transmission, trials, seed, every_sample=every_sample)


def remarks(transmission: Transmission) -> Iterator[str]:
    """What a reader of the result should know before relying on it."""
    yield from transmission.caveats
    transmission = transmission.as_held()
    scenario, channels = transmission.scenario, transmission.channels
    yield from channels.premises.notices
    enclosed = channels.premises.enclosed
    if inside := [node for node in transmission.powers if node in enclosed]:
        yield f"An adversary may stand on top of {name_some(inside)}, and then it never errs."
    elif any(one.has_region for one in scenario.adversaries):
        yield (
            "Each transmitter is heard from the nearest place that a region allows. "
            "An adversary at any one place does no better."
        )
    drawn = channels.premises.drawn_fades
    if any(
        (drawn[channels.index[node]] * watts).any() for node, watts in transmission.powers.items()
    ):
        yield (
            "Fades towards an adversary are drawn from the seed and its id, and so stay the same "
            'when it moves. To test against new fades, give it csi = "statistical".'
        )
