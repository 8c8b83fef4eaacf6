"""Preloaded into agents: they route by the fewest hops."""

from protocol.core.routing import weights

weights.fixed_weight = lambda link, rules: 1.0
