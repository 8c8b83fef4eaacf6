"""The losses to adversaries in a measured network.

A missing measurement must never be read as an adversary that cannot hear, so each gap is filled.
"""

import itertools
from collections import Counter
from collections.abc import Sequence

from coordinator.scenario.importers.network import CUT_DB, NO_MODE, ImportedNetwork, LinkKey
from coordinator.scenario.model import MAX_CHANNELS


def complete_exposure(
    network: ImportedNetwork, nodes: Sequence[str], adversaries: Sequence[str]
) -> None:
    """Give `network` a loss from each node to each adversary, and account for the guesses."""
    count = len(nodes) * len(adversaries) * len(network.modes)
    if count > MAX_CHANNELS:
        raise ValueError(f"more channels to adversaries than the limit of {MAX_CHANNELS:,}")
    losses = network.start.losses
    listening = {receiver for _, receiver, _ in (*losses, *network.doubtful_losses)}
    guesses: Counter[str] = Counter()
    for key in itertools.product(nodes, adversaries, sorted(network.modes)):
        losses[key], guess = _least_loss(network, key)
        guesses[guess] += 1
    del guesses[""]
    network.assumed.extend(
        guess.format(f"{times:,} of the {count:,} channels to adversaries")
        for guess, times in sorted(guesses.items())
    )
    network.assumed.extend(
        f"that {name!r} can barely hear, though it received nothing and may not have listened"
        for name in adversaries
        if name not in listening
    )
    _restore_later_cuts(network, adversaries)


def _least_loss(network: ImportedNetwork, key: LinkKey) -> tuple[float, str]:
    """The loss to use, and for a guess a sentence of the account, with `{}` for a count."""
    node, adversary, mode = key
    losses, weakest_loss = network.start.losses, network.weakest_loss[mode]
    of_weakest = f"a loss of {weakest_loss:g} dB, from the file's weakest link, on {{}}, which "
    doubtful = "the least loss that other rows suggest on {}, which have no sound measurement"
    if key not in losses:
        # A node that the adversary never decoded may be just below its sensitivity, and a
        # radiometer would still detect that.
        options = [
            (weakest_loss, of_weakest + "have no measurement"),
            (network.doubtful_losses.get((node, adversary, NO_MODE), weakest_loss), doubtful),
            (
                losses.get((adversary, node, mode), weakest_loss),
                "the opposite direction's loss on {}, which were measured only that way",
            ),
        ]
        # The log does not say who relayed a packet, so it may have been any node but its origin.
        options += [
            (loss, "the loss of the strongest relayed packet on {}, which have no measurement")
            for heard_on in (mode, NO_MODE)
            for origin, loss in network.relayed.get((adversary, heard_on), {}).items()
            if origin != node
        ]
    elif losses[key] >= CUT_DB and losses[key] > weakest_loss:
        options = [(weakest_loss, of_weakest + "the file cuts")]
    else:
        options = [(losses[key], "")]
    if key in network.doubtful_losses:
        options.append((network.doubtful_losses[key], doubtful))
    return min(options, key=lambda option: option[0])


def _restore_later_cuts(network: ImportedNetwork, adversaries: Sequence[str]) -> None:
    cuts = 0
    for change in network.changes.values():
        for (node, receiver, mode), loss in change.losses.items():
            if loss >= CUT_DB and receiver in adversaries and loss > network.weakest_loss[mode]:
                change.losses[node, receiver, mode] = network.weakest_loss[mode]
                cuts += 1
    if cuts:
        network.assumed.append(
            f"the weakest link's loss in {cuts:,} events that cut an adversary off"
        )
