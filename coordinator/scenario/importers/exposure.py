"""The losses to adversaries in a measured network, where a gap must never read as deafness."""

import itertools
from collections import Counter
from collections.abc import Sequence

from coordinator.scenario.importers.survey import CUT_DB, NO_MODE, ImportedNetwork, LinkKey
from coordinator.scenario.model import MAX_CHANNELS


def complete_exposure(
    survey: ImportedNetwork, nodes: Sequence[str], adversaries: Sequence[str]
) -> None:
    """Give `survey` a loss from every node to every adversary, and say where each guess is from."""
    count = len(nodes) * len(adversaries) * len(survey.modes)
    if count > MAX_CHANNELS:
        raise ValueError(f"more channels to adversaries than the limit of {MAX_CHANNELS:,}")
    losses = survey.start.losses
    listening = {receiver for _, receiver, _ in (*losses, *survey.feared)}
    guesses: Counter[str] = Counter()
    for key in itertools.product(nodes, adversaries, sorted(survey.modes)):
        losses[key], guess = _least_loss(survey, key)
        guesses[guess] += 1
    del guesses[""]
    survey.assumed.extend(
        guess.format(f"{times:,} of the {count:,} channels to adversaries")
        for guess, times in sorted(guesses.items())
    )
    survey.assumed.extend(
        f"that {name!r} can barely hear, though it received nothing and may not have listened"
        for name in adversaries
        if name not in listening
    )
    _restore_later_cuts(survey, adversaries)


def _least_loss(survey: ImportedNetwork, key: LinkKey) -> tuple[float, str]:
    """With a sentence that says why, unless it is the measured one."""
    node, adversary, mode = key
    losses, weakest = survey.start.losses, survey.weakest[mode]
    of_weakest = f"a loss of {weakest:g} dB, from the file's weakest link, on {{}}, which "
    doubtful = "the least loss that other rows suggest on {}, which have no sound measurement"
    if key not in losses:
        # What an adversary never heard was below its sensitivity, which is not silence.
        options = [
            (weakest, of_weakest + "have no measurement"),
            (survey.feared.get((node, adversary, NO_MODE), weakest), doubtful),
            (
                losses.get((adversary, node, mode), weakest),
                "the opposite direction's loss on {}, which were measured only that way",
            ),
        ]
        # The log does not say who relayed a packet, so it may have been any node but its origin.
        options += [
            (loss, "the loss of the strongest relayed packet on {}, which have no measurement")
            for heard_on in (mode, NO_MODE)
            for origin, loss in survey.relayed.get((adversary, heard_on), {}).items()
            if origin != node
        ]
    elif losses[key] >= CUT_DB and losses[key] > weakest:
        options = [(weakest, of_weakest + "the file cuts")]
    else:
        options = [(losses[key], "")]
    if key in survey.feared:
        options.append((survey.feared[key], doubtful))
    return min(options, key=lambda option: option[0])


def _restore_later_cuts(survey: ImportedNetwork, adversaries: Sequence[str]) -> None:
    cuts = 0
    for change in survey.changes.values():
        for (node, receiver, mode), loss in change.losses.items():
            if loss >= CUT_DB and receiver in adversaries and loss > survey.weakest[mode]:
                change.losses[node, receiver, mode] = survey.weakest[mode]
                cuts += 1
    if cuts:
        survey.assumed.append(
            f"the weakest link's loss in {cuts:,} events that cut an adversary off"
        )
