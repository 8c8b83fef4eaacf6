"""What a run or an attachment found."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from coordinator.planning.display import Display, Displayed, figure_line, keep_excess, route_text
from coordinator.planning.plan import Plan, chief_figures, finite, plan_data
from coordinator.runlog.movement import Movement
from coordinator.scenario.premises import name_some
from protocol.files.spreadsheet import Row
from protocol.link.figures import WITHIN_BUDGET
from protocol.link.rules import Rules

if TYPE_CHECKING:
    from coordinator.runlog.send_result import SendResult

Verdict = Literal["optimal", "spent", "suboptimal", "violation", "no-route", "timeout"]
SendVerdict = Literal["delivered", "lost", "refused", "unknown", "violation", "no-route", "timeout"]

TURNS_UNCHECKED = (
    "The figures hold if the radios took turns. The protocol sees to that, but a deployment's "
    "reports cannot confirm it."
)
_OPTIONAL = "spent", "sounding_symbols", "sounding_seconds"


def seconds_of(airtime: float, rules: Rules) -> float | None:
    """Airtime in symbols as seconds, if the modes have bandwidths."""
    return airtime / rules.symbols_per_second if rules.symbols_per_second else None


def spending_text(peak: float, peak_true: float, *, sampled: bool = False) -> str:
    """`peak` is under the models that the nodes held, and `peak_true` on the true channels."""
    worst = max(peak, peak_true)
    amount = f"{100 * keep_excess(worst, 5):.5g}% of the budget"
    if not worst <= WITHIN_BUDGET:
        cause = ", on outdated news of the adversaries" if peak <= WITHIN_BUDGET else ""
        return f"the radios overspent, reaching {amount}{cause}"
    if sampled:
        return f"the agents that answer reported at most {amount}, in samples about a second apart"
    return f"the radios never spent more than {amount}"


def exit_status(verdict: Verdict | SendVerdict) -> int:
    return {"optimal": 0, "spent": 0, "delivered": 0, "no-route": 3}.get(verdict, 1)


@dataclass(frozen=True)
class Phase:
    """From the start or an event until the agents settle. Times are seconds from its beginning."""

    #: "start", or the event's action.
    event: str
    #: The event's other keys.
    details: dict[str, Any]
    verdict: Verdict | Literal["interrupted"]
    route: tuple[str, ...]
    agreed_s: float | None = None
    powered_s: float | None = None
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"details": dict(self.details), "route": list(self.route)}


@dataclass(frozen=True)
class AgentState:
    """One agent as it last reported. `power` is in watts by mode."""

    id: str
    pid: int | None
    up: bool
    next_hop: str | None
    cost: float | None
    neighbours: list[str]
    #: Inbound, by transmitter and mode.
    gains: dict[str, dict[str, float]]
    power: dict[str, float]
    model: int | None
    drops: dict[str, int]
    warnings: list[str]
    #: The transmitters in `gains` whose links are only predicted. All others have been measured.
    predicted: list[str] = field(default_factory=list)


def predicted_hops(route: Sequence[str], agents: Iterable[AgentState]) -> list[tuple[str, str]]:
    links = {(transmitter, agent.id) for agent in agents for transmitter in agent.predicted}
    return [hop for hop in itertools.pairwise(route) if hop in links]


def gains_notes(route: Sequence[str], agents: Sequence[AgentState]) -> tuple[str, ...]:
    """Which gains were measured and which only predicted, unless all were measured."""
    links, predicted = (
        sum(len(getattr(one, key)) for one in agents) for key in ("gains", "predicted")
    )
    hops = ", ".join(" → ".join(hop) for hop in predicted_hops(route, agents))
    on_route = f"On the route, these are only predicted: {hops}." if hops else ""
    on_route = on_route or "Every link of the route is measured." * bool(route)
    counts = (
        f"The agents have measured {links - predicted:,} links, and only predict {predicted:,}."
    )
    return (f"{counts} {on_route}".strip(),) if predicted else ()


@dataclass(frozen=True, repr=False)
class Result(Displayed):
    """What the agents settled on, checked against the central optimum and the budget.

    It prints as a short table. `rows` is for pandas, and `to_dict` for JSON.
    """

    #: The network's, or else that of the first of `messages` that was not delivered.
    verdict: Verdict | SendVerdict
    #: Why the verdict is not "optimal".
    reason: str | None
    #: What the radios really hold, and the central optimum, both on the true channels.
    plan: Plan | None
    central: Plan | None
    #: If not, as with real radios, both plans stand on the gains that the agents measured.
    gains_are_true: bool
    agents: tuple[AgentState, ...]
    peak_budget: float
    peak_budget_true: float
    phases: tuple[Phase, ...]
    #: Whether powers and peaks rest on samples of the agents' reports, as on a testbed.
    sampled: bool = False
    #: The fraction of ε that is gone, where it has to last the network's life.
    spent: float | None = None
    #: Σ n over this run's covert pilots, and their seconds where modes have bandwidths.
    sounding_symbols: float | None = None
    sounding_seconds: float | None = None
    #: Once anything has moved, where radios hold powers.
    movement: Movement | None = None
    #: Whether `spent` is only the most that can be gone, since the account could not be read.
    spent_is_bound: bool = False
    #: What the verdict "optimal" would hide: it is judged on the gains that the agents measured.
    caveat: str | None = None
    #: What came of the scenario's send events, in the order in which they were carried out.
    messages: tuple["SendResult", ...] = ()

    @property
    def route(self) -> tuple[str, ...]:
        return self.plan.route if self.plan else ()

    @property
    def predicted(self) -> list[tuple[str, str]]:
        """The hops of the route whose gains are only predicted."""
        return predicted_hops(self.route, self.agents)

    @property
    def missing(self) -> list[str]:
        return [agent.id for agent in self.agents if not agent.up]

    @property
    def exit_status(self) -> int:
        """What the command would exit with: 0 if fine, 1 for a failed check, 3 for no route."""
        return exit_status(self.verdict)

    @property
    def rows(self) -> list[Row]:
        """One dict for each phase, which `pandas.DataFrame` takes as it is."""
        return [
            {"event": phase.event, "verdict": phase.verdict}
            | {"agreed_s": phase.agreed_s, "powered_s": phase.powered_s}
            | {"route": " ".join(phase.route) or None}
            for phase in self.phases
        ]

    def _display(self) -> Display:
        within = max(self.peak_budget, self.peak_budget_true, self.spent or 0) <= WITHIN_BUDGET
        heading = [
            f"Result: {self.verdict}{'' if within else ', and NOT COVERT'}",
            f"route: {route_text(self.route)}",
        ]
        if self.plan:
            heading.append(figure_line(self.plan, [*chief_figures([self.plan]), "error_bound"]))
        if self.peak_budget or self.peak_budget_true or not self.spent:
            peaks = self.peak_budget, self.peak_budget_true
            heading.append(spending_text(*peaks, sampled=self.sampled))
        if self.spent is not None:
            heading.append(f"{'up to ' * self.spent_is_bound}{100 * self.spent:.4g}% of ε is spent")
        if self.messages:
            delivered = sum(one.verdict == "delivered" for one in self.messages)
            heading.append(f"{delivered} of {len(self.messages)} messages delivered")
        notes = [
            self.reason,
            self.caveat and f"It is judged on the agents' gains only: {self.caveat}",
            f"Not answering: {name_some(self.missing)}" if self.missing else None,
            *((*self.plan.notes, *self.plan.assumptions_in_brief) if self.plan else ()),
        ]
        return Display(heading, self.rows, notes)

    def to_dict(self) -> dict[str, Any]:
        """What `hetopt run --json` prints."""
        optional = {name: getattr(self, name) for name in _OPTIONAL}
        return plan_data(self.plan) | {
            **{name: finite(value) for name, value in optional.items() if value is not None},
            **({} if self.spent is None else {"spent_is_bound": self.spent_is_bound}),
            **({"movement": self.movement.to_dict()} if self.movement else {}),
            **({"messages": [one.in_brief() for one in self.messages]} if self.messages else {}),
            "verdict": self.verdict,
            "reason": self.reason,
            "caveat": self.caveat,
            "central": self.central.to_dict() if self.central else None,
            "predicted": list(map(list, self.predicted)),
            "gains_are_true": self.gains_are_true,
            "agents": [dict(vars(agent)) for agent in self.agents],
            "missing": self.missing,
            "peak_budget": finite(self.peak_budget),
            "peak_budget_true": finite(self.peak_budget_true),
            "sampled": self.sampled,
            "phases": [phase.to_dict() for phase in self.phases],
        }


@dataclass(frozen=True)
class Progress:
    """A network at this moment, settled or not."""

    agents_up: int
    agents: int
    route: tuple[str, ...]
    #: As a fraction of δ: under the nodes' models or on the true channels, whichever is more.
    budget_in_use: float
    #: The fraction of ε that is gone, as in a `Result`, and how much of a message's airtime has.
    spent: float | None = None
    message: float | None = None
