"""The gains that the site predicts, from which agents start where links are sounded on demand.

A prediction is what could be known without listening: positions, path loss, and any loss that the
scenario gives as surveyed. It never has a fade between friends, whether drawn or written out.
"""

import numpy as np

from coordinator.scenario.model import Scenario
from coordinator.scenario.paths import Array, FriendlyPaths, written_channels
from protocol.messages.fields import Gains

#: By receiver, and then by transmitter.
Predictions = dict[str, dict[str, Gains]]

#: A node is told of its strongest links only, as far as they fit in this many bytes of a briefing.
_MOST_BYTES = 48_000


def predicted_gains(scenario: Scenario) -> Array:
    """a, indexed [transmitter, receiver, mode]."""
    paths = FriendlyPaths(scenario, scenario.nodes, scenario.nodes)
    written = written_channels(scenario)
    by_mode = []
    for mode in scenario.modes:
        surveyed = {
            ends: one for ends, one in written[mode.name].items() if one.loss_db is not None
        }
        by_mode.append(paths.gains(mode.model_copy(update={"fading": "none"}), surveyed))
    return np.stack(by_mode, axis=2)


def predictions(scenario: Scenario) -> Predictions:
    """Nothing, unless the scenario's links are sounded on demand.

    They are not if it holds powers or states `pilots`, or if no route can be predicted at all.
    Every node is then sounded once instead.
    """
    if scenario.states_pilots or not (scenario.for_messages and scenario.sounding_share):
        return {}
    gains, ids = predicted_gains(scenario), scenario.node_ids
    linked = np.asarray(gains.any(axis=2))
    reached = np.array([name == scenario.source for name in ids])
    while ((further := reached | linked[reached].any(axis=0)) != reached).any():
        reached = further
    if not reached[ids.index(scenario.destination)]:
        return {}
    # On the wire a gain takes 9 bytes, and an id up to 6 beside its text.
    most = _MOST_BYTES // (9 * len(scenario.modes) + 6 + max(len(name.encode()) for name in ids))
    return {
        receiver: {
            ids[row]: tuple(gains[row, column].tolist())
            for row in np.argsort(-gains[:, column].max(axis=1), kind="stable")[:most]
            if linked[row, column]
        }
        for column, receiver in enumerate(ids)
    }
