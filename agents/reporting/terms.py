"""The terms that agents must share to work together, and how two sets of them differ."""

from protocol.link.rules import Rules
from protocol.messages.fields import Terms
from protocol.wire.keys import rules_digest

#: Terms hold only a digest of these, so which of them differs is unknown.
RULES_IN_WORDS = (
    "source, destination, budget, duration, required rate, pilots, formula, objective or modes"
)


def terms_of(rules: Rules, lease: float) -> Terms:
    return Terms(rules_digest(rules), lease)


def difference(theirs: Terms, ours: Terms, whose: str) -> str:
    """How `theirs` differs from `ours`, in words, or "". `whose` names the owner of `ours`."""
    causes = []
    if theirs.rules != ours.rules:
        causes.append(f"other rules ({RULES_IN_WORDS}) than {whose}")
    if theirs.lease != ours.lease:
        causes.append(f"a lease of {theirs.lease:g} s instead of {whose} {ours.lease:g} s")
    return ", and ".join(causes)
