"""What must hold after every step. Each is checked at every step that could break it."""

import math
from typing import NamedTuple

from coordinator.simulation.device import SimulatedDevice
from protocol.core.leasing.orders import PowerOrder
from protocol.core.routing.router import NextHop
from protocol.core.timing import DRIFT_MARGIN
from protocol.link.charges import holding_charge
from protocol.link.figures import WITHIN_BUDGET, Powers


class _Radio(NamedTuple):
    """A radio that is on. It outlives its process until its order ends."""

    receiver: str
    spent: float
    until: float
    #: What each second of it is charged to the account.
    price: float


class Invariants:
    def __init__(self) -> None:
        self.violation: str | None = None
        self.loop: str | None = None
        self.peak_budget = 0.0
        #: The divergence of all that has been sent or ordered. Each refill allows one more ε of it.
        self.charged = 0.0
        self._refills = 0
        self._epsilon = 0.0
        self._radios: dict[SimulatedDevice, _Radio] = {}
        self._living: dict[NextHop, SimulatedDevice] = {}
        #: For each incarnation of the source, until when a grant of its may be in force.
        self._sources: dict[SimulatedDevice, float] = {}
        #: When each device first got a packet from one that held each newer model.
        self._warned: dict[SimulatedDevice, dict[int, float]] = {}

    def started(self, device: SimulatedDevice) -> None:
        self._living[NextHop(device.name, device.node.view.incarnation)] = device
        self._epsilon = max(self._epsilon, device.configuration.rules.epsilon or 0.0)
        if device.name == device.configuration.rules.source:
            self._sources[device] = math.inf

    def crashed(self, device: SimulatedDevice, time: float) -> None:
        del self._living[NextHop(device.name, device.node.view.incarnation)]
        if device in self._sources:
            self._sources[device] = time + device.configuration.lease * DRIFT_MARGIN

    def refilled(self) -> None:
        self._refills += 1

    def burst(self, divergence: float, time: float) -> None:
        self._charge(divergence, time)

    def pilots_unsent(self, device: SimulatedDevice, transmitter: str, time: float) -> None:
        self.violate(time, f"{device.label} is told of pilots that {transmitter} never sent")

    def warned(self, device: SimulatedDevice, model: int, time: float) -> None:
        self._warned.setdefault(device, {}).setdefault(model, time)

    def knows_of_newer_model(self, device: SimulatedDevice) -> bool:
        return any(model > device.model for model in self._warned.get(device, ()))

    def on_air(self, time: float) -> dict[str, Powers]:
        return {one.name: one.powers for one, radio in self._radios.items() if radio.until > time}

    def ordered(self, device: SimulatedDevice, order: PowerOrder, time: float) -> None:
        """No power is ordered by an outdated model, or on a mode that is known to have failed."""
        if not any(order.powers):
            return
        if order.model < device.model:
            self.violate(time, f"{device.label} goes back to adversary model {order.model}")
        for model, since in self._warned.get(device, {}).items():
            limit = since + device.configuration.lease * DRIFT_MARGIN
            if order.model < model and device.clock.true(order.until) > limit:
                self.violate(time, f"{device.label} stays on though a peer holds model {model}")
        for mode, power in device.configuration.rules.by_mode(order.powers).items():
            if power and mode not in device.working:
                self.violate(time, f"{device.label} spends its share on {mode}, which has failed")

    def transmitted(
        self, device: SimulatedDevice, order: PowerOrder, spent: float, time: float
    ) -> None:
        """A burst or pilots count as all of δ while they may be on the air: they take turns."""
        if replaced := self._radios.pop(device, None):
            self.charged -= replaced.price * max(replaced.until - time, 0.0)
        until, rules = device.clock.true(order.until), device.configuration.rules
        if order.duty is None or not (any(order.powers) or order.burst) or until <= time:
            return
        price = holding_charge(spent / rules.budget, 1.0, rules) if rules.duration else 0.0
        self._charge(price * (until - time), time)
        spent = rules.budget if order.burst else spent
        self._radios = {one: radio for one, radio in self._radios.items() if radio.until > time}
        self._radios[device] = _Radio(order.duty.receiver, spent, until, price)
        self._check_budget(time)
        self._check_radio_loop(device, time)

    def rerouted(self, device: SimulatedDevice, time: float) -> None:
        """A new loop must pass through the one pointer that has changed."""
        trail: dict[SimulatedDevice, None] = {}
        here: SimulatedDevice | None = device
        while here is not None and here not in trail:
            trail[here] = None
            here = self._living.get(here.next_hop) if here.next_hop else None
        if here is not None and self.loop is None:
            names = " → ".join(one.label for one in (*trail, here))
            self.loop = f"at {time:.3f} s next hops form a loop: {names}"

    def _charge(self, divergence: float, time: float) -> None:
        self.charged += divergence
        if not self.charged <= self._refills * self._epsilon * WITHIN_BUDGET:
            spent = self.charged / self._epsilon
            self.violate(time, f"{spent:.4g} of ε is spent, after {self._refills} refills")

    def _check_budget(self, time: float) -> None:
        """While the rules change, δ is the largest of any source that may have grants out."""
        sources = (one for one, until in self._sources.items() if until > time)
        budget = max((one.configuration.rules.budget for one in sources), default=math.ulp(0))
        total = math.fsum(radio.spent for radio in self._radios.values()) / budget
        self.peak_budget = max(self.peak_budget, total)
        if not total <= WITHIN_BUDGET:
            parts = (f"{one.label} {on.spent / budget:.3g}" for one, on in self._radios.items())
            self.violate(time, f"the radios spend {total:.4g} of δ: {', '.join(parts)}")

    def _check_radio_loop(self, device: SimulatedDevice, time: float) -> None:
        onward: dict[str, list[str]] = {}
        for one, radio in self._radios.items():
            onward.setdefault(one.name, []).append(radio.receiver)
        trails: list[tuple[str, ...]] = [(device.name, self._radios[device].receiver)]
        while trails and self.loop is None:
            *trail, last = trails.pop()
            if last == device.name:
                names = " → ".join((*trail, last))
                self.loop = f"at {time:.3f} s radios are powered in a loop: {names}"
            trails += [(*trail, last, after) for after in onward.pop(last, ())]

    def violate(self, time: float, text: str) -> None:
        self.violation = self.violation or f"at {time:.3f} s {text}"
