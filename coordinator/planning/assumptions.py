"""What a plan's covertness rests on: in three short lines, and in full."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from coordinator.scenario.channels import Channels
from protocol.link.figures import WITHIN_BUDGET, Powers


class ChiefAssumptions(NamedTuple):
    """A plan's figures, as far as its assumptions quote them."""

    channels: Channels
    transmitters: Sequence[str]
    powers: Sequence[Powers]
    bits: float
    divergence: float
    divergence_at_once: float

    def in_brief(self) -> tuple[str, ...]:
        rules = self.channels.rules
        pilots = (
            f"Pilots are covert, on {100 * rules.sounding_share:g}% of ε"
            if rules.sounding_share
            else "Pilots are loud, and outside ε"
        )
        fades = (
            "The plan counts on randomly drawn fades"
            if self._counts_on_drawn_fades()
            else "The plan counts on no drawn fade"
        )
        return self._coverage(), f"{pilots}. {fades}.", self._at_once()

    def in_full(self) -> tuple[str, ...]:
        return (
            f"{self._coverage()} {self._beyond_coverage()}",
            self._pilots(),
            *self._fades(),
            f"Hops take turns, or use separate channels. {self._at_once()}",
            *self.channels.premises.adversaries,
            "Control messages do not go on the air. Signals look like noise, with no preamble and "
            "no leaking carrier, and the bits are Shannon's limit, which a real code stays below.",
        )

    def once_sent(self) -> tuple[str, ...]:
        """For a message that has been sent. Its figures are measured, so none is quoted here."""
        return (
            "ε covers all covert pilots and bursts until the next refill, so long as they take "
            "turns. An adversary that listens across refills has the sum of their divergences.",
            self._pilots(),
            *self._fades(),
            *self.channels.premises.adversaries,
            "Control messages do not go on the air. Signals look like noise, with no preamble and "
            "no leaking carrier.",
        )

    def _coverage(self) -> str:
        rules = self.channels.rules
        allowed = (self.channels.epsilon - rules.sounding_epsilon) * WITHIN_BUDGET
        part = allowed / self.divergence if self.divergence > allowed else 1.0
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

    def _pilots(self) -> str:
        if share := self.channels.rules.sounding_share:
            return (
                f"The pilots that measure the links are covert. They have {100 * share:g}% of ε, "
                "which the bound on the adversary's error counts, and the plan has the rest."
            )
        return (
            "The pilots that measure the links are loud, and outside ε. An adversary that listens "
            "while they are sent detects the network."
        )

    def _fades(self) -> Iterator[str]:
        if self._counts_on_drawn_fades():
            yield (
                "The plan counts on fades towards the adversary that were drawn at random and "
                "taken as known. Real fades differ, and can give many times the divergence. "
                'With csi = "statistical" or a region, a plan does without them.'
            )
        else:
            yield "The plan counts on no randomly drawn fade towards the adversary."
        if self.channels.leakage.uncertain:
            yield "Unknown fades are covered on average, and a single fade can give more."

    def _at_once(self) -> str:
        return (
            "If all hops sent at once on one channel, the divergence would be "
            f"{self.divergence_at_once / self.channels.epsilon:.3g} ε."
        )

    def _counts_on_drawn_fades(self) -> bool:
        drawn, index = self.channels.premises.drawn_fades, self.channels.index
        return any(
            power and drawn[index[node], slot]
            for node, powers in zip(self.transmitters, self.powers, strict=True)
            for slot, power in enumerate(powers)
        )


def once_sent(channels: Channels, sent: Sequence[tuple[str, Powers]]) -> tuple[str, ...]:
    """What the covertness of these transmitters' pilots and bursts rests on."""
    nodes, powers = [node for node, _ in sent], [powers for _, powers in sent]
    return ChiefAssumptions(channels, nodes, powers, 0.0, 0.0, 0.0).once_sent()


def amount(value: float) -> str:
    """At least three significant digits, with no exponent between 100 and a trillion."""
    return f"{value:,.0f}" if 100 <= value < 1e12 else f"{value:.3g}"
