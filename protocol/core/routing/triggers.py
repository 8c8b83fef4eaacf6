"""How much a change in a report matters to the neighbour that it is for.

Most changes of a route cannot alter the neighbour's choice. Were all sent at once, those few that
can would queue behind them. `theirs` is always the neighbour's own latest report.
"""

from protocol.messages.routing import Advert, Report


def must_arrive(report: Report, before: Report, theirs: Report) -> bool:
    """Whether the change from `before` must be repeated until it is acknowledged.

    The end of a subscription, or of a request for an epoch, need not be: it goes with the next
    update.
    """
    return _gives_or_asks(report, before) or (theirs.listening and report.advert != before.advert)


def cannot_wait(report: Report, sent: Report, theirs: Report) -> bool:
    """Whether a choice of route may hang on what has changed since `sent`."""
    if _gives_or_asks(report, sent):
        return True
    if not theirs.listening or report.advert == sent.advert:
        return False
    return theirs.wanted is not None or _may_change_choice(
        report.advert, sent.advert, theirs.advert
    )


def _gives_or_asks(report: Report, before: Report) -> bool:
    return (
        (report.gains, report.errors, report.sounding)
        != (before.gains, before.errors, before.sounding)
        or (report.listening and not before.listening)
        or report.wanted not in (None, before.wanted)
    )


def _may_change_choice(advert: Advert | None, sent: Advert | None, theirs: Advert | None) -> bool:
    if advert is None or theirs is None or advert.path[0] in theirs.path[1:2]:
        return True
    if (advert.epoch.trial, advert.path[-1]) != (theirs.epoch.trial, theirs.path[-1]):
        return True
    # A higher cost always goes at once, or the neighbour might choose this node on the old cost.
    if sent and advert.cost >= sent.cost:
        return advert.cost > sent.cost
    return advert.cost < theirs.cost
