"""All faults together, and how often each is drawn."""

from coordinator.simulation.faults.account import AccountFaults
from coordinator.simulation.faults.control import ControlFaults
from coordinator.simulation.faults.messages import MessageFaults
from coordinator.simulation.faults.process import ProcessFaults
from coordinator.simulation.faults.radio import RadioFaults
from coordinator.simulation.faults.reservations import ReservationFaults
from coordinator.simulation.faults.targets import Targets
from coordinator.simulation.world import World


class FaultInjector:
    def __init__(self, world: World, *, reserving: bool = False) -> None:
        self._targets = targets = Targets(world)
        self.process = process = ProcessFaults(targets)
        self.control = control = ControlFaults(targets)
        self.radio = radio = RadioFaults(targets)
        self.account = account = AccountFaults(targets, process)
        self.messages = messages = MessageFaults(targets, process)
        self.reservations = reserved = ReservationFaults(targets, process, account)
        self._faults = [
            *(process.crash, process.restart, process.freeze, radio.fade, control.degrade) * 2,
            *(process.twin, process.parted_twin, process.spare_source, process.redeploy),
            *(control.partition, control.block, control.cut_off_source, control.slow_radio),
            *(radio.swap, radio.fail_mode, radio.expose, radio.miss_model, radio.late_model),
        ]
        rules = world.channels.rules
        if rules.epsilon:
            aimed = account.power_cut, account.lose_disk, account.copy_disk
            self._faults += [*aimed * 3, account.refill]
        if rules.for_messages:
            self._faults += [messages.send] * 4 + [messages.cancel] * 2
        if reserving:
            self._faults += [*(reserved.reserve, reserved.release, reserved.wrong_clock) * 5]
            self._faults += [
                *(reserved.blackout, reserved.strike_on_issue, reserved.restart_ends) * 3
            ]
            self._faults += [*(reserved.stall_disks, radio.expose, radio.miss_model) * 3]

    def inject(self) -> None:
        self._targets.random.choice(self._faults)()

    def stop(self) -> None:
        """Stop injecting faults. Clocks go on drifting, and each group may leave a steady fault."""
        self._targets.world.note("*", "faults stop")
        self.control.stop()
        self.process.stop()
        self.radio.stop()
        self.account.stop()
