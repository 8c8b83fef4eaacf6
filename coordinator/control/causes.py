"""What a verdict's reason cannot tell from the gains and powers alone."""

from collections.abc import Iterator, Mapping, Sequence

from coordinator.control.backend_view import BackendView
from coordinator.control.poller import Poller
from coordinator.planning.cuts import name_some
from coordinator.runlog.optimality import CLOSED_FORM_TOLERANCE
from coordinator.runlog.verdict import central_plan
from protocol.link.figures import LinkState, Powers
from protocol.link.power import powers_for_share
from protocol.link.rules import Rules


def why_cut(backend: BackendView, ends: tuple[str, str] | None = None) -> Iterator[str]:
    """`ends` are a message's origin and destination. They default to the scenario's."""
    channels, control = backend.channels, backend.control
    reached = control.in_touch_with(channels.rules.source, backend.up())
    if lost := [name for name in channels.ids if name not in reached]:
        yield f"down, or out of touch with the source: {name_some(lost)}"
    if control.blocks:
        blocks = (f"from {sender!r} to {receiver!r}" for sender, receiver in control.blocks)
        yield f"control is blocked {', '.join(blocks)}"
    usable = control.usable(channels, backend.up()).between(*(ends or channels.rules.ends))
    if backend.gains_are_true and central_plan(usable):
        strength = "sounding_share" if backend.scenario.sounding_share else "pilot_snr_db"
        yield f"a route exists on links too weak to measure, so raise pilots or {strength}"


def why_short(
    poller: Poller, rules: Rules, route: Sequence[str], on_air: Mapping[str, Powers]
) -> tuple[str, ...]:
    """Names the first radio that holds less than its hop's share allows."""
    for name in route[:-1]:
        status = poller.contacts[name].status
        if status is None or (duty := status.duty) is None:
            continue
        link = LinkState(duty.gains, duty.exposure)
        allowed = sum(powers_for_share(link, duty.share * rules.budget, rules))
        if allowed and name not in on_air:
            return f"the radio of {name!r} is off", *status.warnings
        if sum(on_air.get(name, ())) < allowed * (1 - CLOSED_FORM_TOLERANCE):
            return (
                f"the radio of {name!r} holds less than it was told to",
                "if it has steps or limits, give the mode power_step_db, min_power and max_power",
            )
    return ()
