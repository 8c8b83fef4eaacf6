"""Preloaded into agents: they route by the fewest hops, and the source pins what they propose."""

from protocol.core.leasing.pinning import Pinning
from protocol.core.routing import weights

weights.fixed_weight = lambda link, rules: 1.0
propose = Pinning.propose


def propose_and_unpin(self, *arguments):
    """A sound source would keep the best route, if that happened to be proposed first."""
    propose(self, *arguments)
    self.route = ()


Pinning.propose = propose_and_unpin
