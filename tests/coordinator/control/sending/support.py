"""A small network for messages, and a naive sum of its records."""

from tests.networks import graph

EPSILON = 0.01
MESSAGE = b"meet at the bridge at dawn"
#: The route is S, a, b, D, and c is a way round b. A message takes a few million symbols.
COSTS = {"S a": 0.1, "a b": 0.1, "b D": 0.1, "a c": 0.2, "c D": 0.2}


def network(costs=COSTS, **keys):
    return graph(costs, **{"objective": "airtime", "lease": 0.5} | keys)


def divergence(records):
    """Of pilots and bursts, at P² / 4 a symbol, since the adversary hears every node at 0 dB."""
    sent = (one for one in records if "symbols" in one)
    return sum(one["symbols"]["radio"] * one["power"]["radio"] ** 2 / 4 for one in sent)


def of_kind(records, event):
    return [one for one in records if one["event"] == event]
