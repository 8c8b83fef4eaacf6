"""What is gone of ε: the higher of what the account says and what the meter has added up."""

from coordinator.control.account.manager import AccountManager
from coordinator.control.backend_view import ReportRecorder
from coordinator.runlog.meter import Meter

#: A difference of this part of ε between the account and the meter is only rounding.
_ROUNDING = 1e-9


class Audit:
    """Compares the account with the meter.

    An emulation's log has all that was spent. A testbed's is `sampled`: it began long after the
    network did, so only the account knows what went before.
    """

    def __init__(
        self, meter: Meter, account_manager: AccountManager, recorder: ReportRecorder
    ) -> None:
        self._meter, self._account_manager, self._recorder = meter, account_manager, recorder
        #: Zero unless ε has to last the network's life.
        self._epsilon = meter.rules.epsilon_is_for_life * (meter.rules.epsilon or 0.0)
        #: Whether the source may be sending a message whose end it has not reported.
        self.message_in_doubt = False

    @property
    def spent(self) -> float | None:
        """The worst of the three readings, as a fraction of ε. None if time has no price."""
        epsilon, meter = self._epsilon, self._meter
        return max(self.gone, meter.charged, meter.charged_true) / epsilon if epsilon else None

    @property
    def gone(self) -> float:
        """The account's reading, or the most that can be gone while that cannot be had."""
        account = self._account_manager
        if not self.spent_is_bound:
            return account.gone
        return max(self._epsilon, account.gone if account.knows_what_is_gone else account.most_gone)

    @property
    def spent_is_bound(self) -> bool:
        """Whether nobody can say what is gone, so that all of ε counts."""
        if not (self._meter.sampled and self._epsilon):
            return False
        return self.message_in_doubt or not self._account_manager.knows_what_is_gone

    @property
    def spent_so_far(self) -> float | None:
        """None while it is unknown, and by the meter alone while the account is closed."""
        log_is_whole = self._meter.refills or not self._meter.sampled
        if self._epsilon and self._account_manager.doing and log_is_whole:
            return self._meter.charged_true / self._epsilon
        return None if self.spent_is_bound else self.spent

    def bring_forward(self, gone: float) -> None:
        """Tell the recorder how much of `gone` the meter lacks. The meter must be up to date.

        The meter is told of no more than ε: an excess was spent under a larger ε, and broke no
        rule.
        """
        unrecorded = min(gone, self._epsilon) - self._meter.charged
        if unrecorded > _ROUNDING * self._epsilon:
            self._recorder.note_unrecorded(unrecorded)
