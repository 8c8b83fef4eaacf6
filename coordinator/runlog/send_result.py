"""What came of a message."""

from dataclasses import dataclass
from typing import Any

from coordinator.planning.assumptions import COHERENCE_KEYS, Coherence
from coordinator.planning.display import Display, Displayed, figure_line, route_text
from coordinator.planning.plan import Plan, error_bound, finite, plan_data
from coordinator.runlog.result import Result, SendVerdict, exit_status, predicted_hops
from protocol.files.spreadsheet import Row

_BYTES_SHOWN = 60


@dataclass(frozen=True)
class SentBurst:
    """One transmission of a message, over one hop."""

    #: When it began, on the clock of the run's records.
    t: float
    transmitter: str
    receiver: str
    #: Watts, and real symbols, by mode.
    power: dict[str, float]
    symbols: dict[str, int]
    airtime_symbols: float
    #: Its own divergence, and the fraction of ε that was gone with it.
    divergence: float
    spent: float
    #: Whether the message went on from its receiver, or ended there.
    arrived: bool

    def to_dict(self) -> dict[str, Any]:
        data = dict(vars(self))
        ends = {"from": data.pop("transmitter"), "to": data.pop("receiver")}
        return ends | data | {"divergence": finite(self.divergence), "spent": finite(self.spent)}


@dataclass(frozen=True, repr=False)
class SendResult(Displayed):
    """What came of a message: whether it arrived, its bursts, and what they spent of ε.

    It prints as a short table. `rows` is for pandas, and `to_dict` for JSON.
    """

    verdict: SendVerdict
    #: Why the verdict is not "delivered".
    reason: str | None
    #: The message's own two ends, which are `from` and `to` in JSON.
    source: str
    destination: str
    #: What the destination decoded and stored. None too if its disk is on another machine.
    received: bytes | None
    #: In bytes, and the name of its file in the destination's inbox.
    length: int
    stored_as: str | None
    #: The way that it went, and then the way that it had yet to go.
    route: tuple[str, ...]
    bursts: tuple[SentBurst, ...]
    #: The first burst of each hop that sent one. Its divergence is the whole one, below.
    plan: Plan | None
    #: Of all pilots and bursts under this ε, and the fraction of ε that is gone.
    divergence: float
    spent: float
    #: Σ n over this message's bursts, and its seconds where modes have bandwidths.
    airtime_symbols: float
    airtime_seconds: float | None
    #: The same, with the covert pilots that this message needed.
    total_symbols: float
    total_seconds: float | None
    #: At Shannon's limit with all of ε: on the best route, and the paper's with equal blocks.
    shannon_symbols: float | None
    equal_blocks_symbols: float | None
    #: What the adversaries' best test made of all that they heard in this run.
    adversary: dict[str, Any]
    assumptions: tuple[str, ...]
    notes: tuple[str, ...]
    #: The agents and their phases.
    network: Result
    #: If it was sent offline: the chance of arrival that its reservation gave.
    chance: float | None = None

    @property
    def offline(self) -> bool:
        """Whether it was sent with the control network off. Its origin then knows only that."""
        return self.chance is not None

    @property
    def error_bound(self) -> float:
        return error_bound(self.divergence)

    @property
    def gain_over_equal_blocks(self) -> float | None:
        """How many times as long the paper's route would take."""
        best, paper = self.shannon_symbols, self.equal_blocks_symbols
        return paper / best if paper and best else None

    @property
    def coherence(self) -> Coherence | None:
        """Of all the bursts, since a repeat can be longer than any burst of the plan."""
        planned = self.plan.coherence if self.plan else None
        if planned is None or not self.bursts:
            return None
        return planned._replace(symbols=max(one.airtime_symbols for one in self.bursts))

    @property
    def longest_burst_symbols(self) -> float | None:
        return self.coherence.symbols if self.coherence else None

    @property
    def longest_burst_seconds(self) -> float | None:
        return self.coherence.seconds if self.coherence else None

    @property
    def frequency_tolerance_hz(self) -> float | None:
        return self.coherence.tolerance_hz if self.coherence else None

    @property
    def exit_status(self) -> int:
        return exit_status(self.verdict)

    @property
    def rows(self) -> list[Row]:
        """One dict for each burst, which `pandas.DataFrame` takes as it is."""
        return [
            {key: value for key, value in burst.to_dict().items() if not isinstance(value, dict)}
            | {"power_w": sum(burst.power.values())}
            for burst in self.bursts
        ]

    def _display(self) -> Display:
        heading = [
            f"Message: {self.verdict}",
            f"route: {route_text(self.route)}",
            figure_line(self, ("total_symbols", "total_seconds")),
            figure_line(self, ("spent", "error_bound")),
        ]
        if self.received is not None:
            more = "…" * (len(self.received) > _BYTES_SHOWN)
            heading.append(f"received: {self.received[:_BYTES_SHOWN]!r}{more}")
        rests_on = self.plan.assumptions_in_brief if self.plan else ()
        return Display(heading, self.rows, (self.reason, *self.notes, *rests_on))

    def to_dict(self) -> dict[str, Any]:
        """What `hetopt send --json` prints."""
        network = self.network.to_dict()
        kept = network.keys() - plan_data(self.network.plan).keys()
        return {
            **plan_data(self.plan),
            **{key: value for key, value in network.items() if key in kept},
            **self.in_brief(),
        }

    def in_brief(self) -> dict[str, Any]:
        """The message's own keys, without its plan and the network's state."""
        figures = {name: getattr(self, name) for name in _FIGURES}
        return {
            **{name: value and finite(value) for name, value in figures.items()},
            "verdict": self.verdict,
            "reason": self.reason,
            "from": self.source,
            "to": self.destination,
            "received": None if self.received is None else self.received.hex(),
            "stored_as": self.stored_as,
            "offline": self.offline,
            "chance": self.chance,
            "route": list(self.route),
            "predicted": list(map(list, predicted_hops(self.route, self.network.agents))),
            "bursts": [burst.to_dict() for burst in self.bursts],
            "adversary": self.adversary,
            "assumptions": list(self.assumptions),
            "notes": list(self.notes),
        }


_FIGURES = (
    *("length", "divergence", "error_bound", "spent", "airtime_symbols", "airtime_seconds"),
    *("total_symbols", "total_seconds"),
    *("shannon_symbols", "equal_blocks_symbols", "gain_over_equal_blocks"),
    *COHERENCE_KEYS,
)
