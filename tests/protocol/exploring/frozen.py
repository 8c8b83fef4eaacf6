"""Actors as immutable values, so that each one's reaction to an event is worked out only once."""

import io
import itertools
import pickle

from protocol.link.rules import Rules
from tests.protocol.exploring.actors import METERED, PLAIN, RATES


class Frozen:
    """One state of one actor. Equal states are one object, so they are compared by identity."""

    def __init__(self, actor, known):
        self._pickled, self._known, self._reactions = _pickle(actor), known, {}
        self.life = actor.life
        self.radios = getattr(actor, "radios", ())
        self.unwritten = getattr(actor, "unwritten", None)

    @classmethod
    def of(cls, actor, known):
        key = _pickle(actor, by_value=True)
        if key not in known:
            known[key] = cls(actor, known)
        return known[key]

    def after(self, method, arguments, time):
        """Its next state, and what it sends."""
        event = method, arguments, time
        reaction = self._reactions.get(event)
        if reaction is None:
            actor = pickle.loads(self._pickled)
            sent = getattr(actor, method)(*arguments, time * RATES[self.life.name])
            reaction = self._reactions[event] = Frozen.of(actor, self._known), sent
        return reaction


def _rules(metered):
    return METERED if metered else PLAIN


_REDUCERS = {
    Rules: lambda rules: (_rules, (rules is METERED,)),
    # Python 3.14 pickles no iterators.
    itertools.count: lambda count: (itertools.count, (int(repr(count)[len("count(") : -1]),)),
    itertools.repeat: lambda repeat: (itertools.repeat, (next(repeat),)),
}


def _pickle(actor, by_value=False):
    file = io.BytesIO()
    pickler = pickle.Pickler(file)
    pickler.dispatch_table, pickler.fast = _REDUCERS, by_value
    pickler.dump(actor)
    return file.getvalue()
