"""What a plan's covertness rests on: in a few short lines, and in full."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from coordinator.scenario.channels import Channels
from protocol.link.figures import WITHIN_BUDGET, Powers
from protocol.link.rules import Rules

#: Turns by which the carrier's phase may drift over a burst. The receiver sums each slot over the
#: whole burst, so a steady drift of x turns keeps sinc²(x) of the energy: 97% here, and 41% at ½.
MAX_PHASE_DRIFT = 0.1
COHERENCE_KEYS = ("longest_burst_symbols", "longest_burst_seconds", "frequency_tolerance_hz")

_SIGNALS = (
    "Control messages do not go on the air. Signals look like noise, with no preamble and no "
    "leaking carrier. A radio that only listens is taken to be silent, though a real one's "
    "oscillator can leak."
)
_CIPHER = (
    "The chips of bursts and covert pilots come from a cipher, ChaCha20. The bound holds for any "
    "detector that cannot break it and has none of the keys."
)
_PHASE = (
    f"The carrier's phase must hold still over each burst, to {MAX_PHASE_DRIFT:g} of a turn, "
    "and half a turn loses the burst. Covert pilots need the same over their own length. Emulated "
    "radios have no frequency error, and software-defined ones search for a steady one."
)
_DRAWN_LINKS = (
    "The fades between the nodes were drawn from the seed, and the route makes use of the lucky "
    "ones. With other fades it is as covert, but its rate or airtime can differ severalfold."
)
_MEASURED_LINKS = (
    "The gains between the nodes are those that the agents hold, with the fades of that moment. "
    "With other fades the route is as covert, but its rate or airtime can differ severalfold."
)


class Coherence(NamedTuple):
    """The longest burst of a message, over which the carrier's phase must hold still."""

    symbols: float
    #: None without bandwidths, and then there are neither seconds nor hertz.
    symbols_per_second: float | None

    @property
    def seconds(self) -> float | None:
        return self.symbols / self.symbols_per_second if self.symbols_per_second else None

    @property
    def tolerance_hz(self) -> float | None:
        """The most by which the two ends' frequencies may differ, with any Doppler shift."""
        return MAX_PHASE_DRIFT / self.seconds if self.seconds else None

    def to_dict(self) -> dict[str, float | None]:
        figures = self.symbols, self.seconds, self.tolerance_hz
        return dict(zip(COHERENCE_KEYS, figures, strict=True))

    def in_brief(self) -> str:
        if self.seconds:
            error = f"a frequency error of {self.tolerance_hz:.3g} Hz"
            return f"The longest burst, {amount(self.seconds)} s, bears {error}."
        drift = f"{MAX_PHASE_DRIFT:g} turns of phase"
        return f"The longest burst, {self.symbols:.3g} symbols, bears a drift of {drift}."


class ChiefAssumptions(NamedTuple):
    """A plan's figures, as far as its assumptions quote them."""

    channels: Channels
    route: Sequence[str]
    powers: Sequence[Powers]
    bits: float
    divergence: float
    divergence_at_once: float
    #: Only a message has one.
    coherence: Coherence | None = None
    #: Once a message is sent: what pilots, repeats and earlier messages really took of ε. Its
    #: bursts may use what pilots left of their share, which a plan sets aside in full.
    spent_besides: float | None = None

    def in_brief(self) -> tuple[str, ...]:
        rules = self.channels.rules
        pilots = (
            f"Pilots are covert, on at most {100 * rules.sounding_share:g}% of ε"
            if rules.sounding_share
            else "Pilots are loud, and outside ε"
        )
        if _counts_on_drawn_fades(self.channels, zip(self.route, self.powers, strict=False)):
            fades = "The plan counts on randomly drawn fades"
        elif self._uses_fading_links():
            measured = self.channels.premises.links_are_measured
            which = "the links' present fades" if measured else "drawn fades between nodes"
            fades = f"Figures rest on {which}"
        else:
            fades = "The plan counts on no drawn fade"
        cipher = "The bound is for detectors that cannot break the chips' cipher."
        lines = self._coverage(), f"{pilots}. {fades}.", self._at_once()
        return (*lines, cipher) if rules.for_messages else lines

    def in_full(self) -> tuple[str, ...]:
        channels, rules = self.channels, self.channels.rules
        return (
            f"{self._coverage()} {self._beyond_coverage()}",
            *filter(None, [model_hint(rules)]),
            _pilots(rules),
            *_fades(channels, zip(self.route, self.powers, strict=False)),
            *([_link_fades(channels)] if self._uses_fading_links() else []),
            f"Hops take turns, or use separate channels. {self._at_once()}",
            *channels.premises.adversaries,
            *([_CIPHER] if rules.for_messages or rules.sounding_share else []),
            *([f"{_PHASE} {self.coherence.in_brief()}"] if self.coherence else []),
            _SIGNALS,
            "The bits are Shannon's limit, which a real code stays below.",
        )

    def _coverage(self) -> str:
        rules = self.channels.rules
        besides = rules.sounding_epsilon if self.spent_besides is None else self.spent_besides
        allowed = max(self.channels.epsilon - besides, 0.0) * WITHIN_BUDGET
        part = allowed / self.divergence if self.divergence > allowed else 1.0
        if rules.for_messages and part < 1:
            return f"ε lasts for only {amount(part * self.bits)} of {amount(self.bits)} bits."
        if rules.for_messages:
            span = "one message"
        elif rules.duration:
            span = f"{part * rules.duration:.4g} s on each hop"
        elif part < 1:
            span = f"{part * self.channels.block_length:.3g} symbols"
        else:
            span = f"one block of {self.channels.block_length:,.0f} symbols"
        verb = "lasts only" if part < 1 else "covers"
        return f"ε {verb} {span}, which carries {amount(part * self.bits)} bits."

    def _beyond_coverage(self) -> str:
        rules = self.channels.rules
        beyond = "Divergence adds up, so whatever is sent beyond that is not covered."
        if rules.symbols_per_second or rules.for_messages:
            return beyond
        milliseconds = amount(self.channels.block_length / 1000)
        return f"At a million symbols a second, a block takes {milliseconds} ms. {beyond}"

    def _at_once(self) -> str:
        return (
            "If all hops sent at once on one channel, the divergence would be "
            f"{self.divergence_at_once / self.channels.epsilon:.3g} ε."
        )

    def _uses_fading_links(self) -> bool:
        hops = zip(itertools.pairwise(self.route), self.powers, strict=True)
        return _any_link_fades(self.channels, hops)


def once_sent(channels: Channels, sent: Sequence[tuple[str, Powers]]) -> tuple[str, ...]:
    """What the covertness of these transmitters' pilots and bursts rests on."""
    hops = (((node, to), powers) for node, powers in sent for to in channels.neighbours(node))
    return (
        "ε covers all covert pilots and bursts until the next refill, so long as they take "
        "turns. An adversary that listens across refills has the sum of their divergences.",
        _pilots(channels.rules),
        *_fades(channels, sent),
        *([_link_fades(channels)] if _any_link_fades(channels, hops) else []),
        *channels.premises.adversaries,
        _CIPHER,
        _PHASE,
        _SIGNALS,
    )


def model_hint(rules: Rules) -> str | None:
    """The paper's budget is a quarter of what ε allows, so using all of it can mislead."""
    if rules.model == "paper" and rules.objective == "capacity":
        return 'The paper\'s budget is ε/4. With model = "tight", the rate can about double.'
    return None


def _pilots(rules: Rules) -> str:
    if share := rules.sounding_share:
        return (
            f"The pilots that measure the links are covert. They may take {100 * share:g}% of ε, "
            "which the bound on the adversary's error counts. A plan has the rest, and agents also "
            "use what the pilots leave."
        )
    return (
        "The pilots that measure the links are loud, and outside ε. An adversary that listens "
        "while they are sent detects the network."
    )


def _fades(channels: Channels, on_air: Iterable[tuple[str, Powers]]) -> Iterator[str]:
    if _counts_on_drawn_fades(channels, on_air):
        yield (
            "The plan counts on fades towards the adversary that were drawn at random and "
            "taken as known. Real fades differ, and can give many times the divergence. "
            'With csi = "statistical" or a region, a plan does without them.'
        )
    else:
        yield "The plan counts on no randomly drawn fade towards the adversary."
    if channels.leakage.uncertain:
        yield "Unknown fades are covered on average, and a single fade can give more."


def _counts_on_drawn_fades(channels: Channels, on_air: Iterable[tuple[str, Powers]]) -> bool:
    drawn = channels.premises.drawn_fades
    return any((drawn[channels.index[node]] * powers).any() for node, powers in on_air)


def _link_fades(channels: Channels) -> str:
    return _MEASURED_LINKS if channels.premises.links_are_measured else _DRAWN_LINKS


def _any_link_fades(channels: Channels, hops: Iterable[tuple[tuple[str, str], Powers]]) -> bool:
    return any(
        power and channels.premises.link_fades(*ends, mode)
        for ends, powers in hops
        for mode, power in channels.rules.by_mode(powers).items()
    )


def amount(value: float) -> str:
    """At least three significant digits, with no exponent between 100 and a trillion."""
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"
