"""The gains that a node reports: from its radios' loud pilots, or from its covert estimates."""

import logging

from agents.measuring.estimates import LinkEstimates
from agents.measuring.gains import GainTracker
from agents.radios.base import Radios, Survey
from protocol.link.rules import Rules
from protocol.messages.fields import Gains

log = logging.getLogger(__name__)

_NO_GAINS = (
    "it has no gains, measured or predicted; hetopt attach gives it some, or else with --refill"
)


class Surveyor:
    """With a `sounding_share` the radios never sound loudly, and all gains are from `estimates`."""

    def __init__(self, rules: Rules, radios: Radios) -> None:
        self._radios = radios
        self._covert = bool(rules.sounding_share)
        self._unfit = _why_unfit(rules, radios)
        self._tracker = GainTracker(rules.mode_names)
        self.estimates = LinkEstimates(rules.mode_names)
        self._last: Survey | None = None
        self._must_sound = not self._covert
        #: The coordinator's last request to sound loudly, and the last that has been dealt with.
        self._request = self.sounded = 0
        #: By transmitter. `errors` has only the links that covert pilots could measure better.
        self.gains: dict[str, Gains] = {}
        self.errors: dict[str, Gains] = {}
        self.working: frozenset[str] = frozenset()
        #: Rises whenever any of those changes, and is zero until the radios have been asked.
        self.version = 0

    @property
    def predicted(self) -> tuple[str, ...]:
        """The transmitters whose gains have not been measured."""
        return tuple(name for name in self.errors if not self.estimates.is_measured(name))

    @property
    def warnings(self) -> list[str]:
        if self._unfit:
            return [self._unfit]
        faults = self._last.faults.items() if self._last else ()
        blank = self._covert and self.working and self.estimates.blank
        return [
            *(f"mode {mode!r} is out of routing: {why}" for mode, why in faults),
            *([_NO_GAINS] if blank else []),
        ]

    def sound(self) -> None:
        if self._covert:
            log.warning("not sounding: pilots are covert, and go out when the source grants them")
        else:
            self._must_sound = True

    def requested(self, request: int) -> bool:
        """Take the coordinator's request to sound. True if it is a new one."""
        if request in (0, self._request):
            return False
        self._request = request
        self.sound()
        return True

    async def survey(self) -> bool:
        """Ask the radios. True if there is anything new."""
        request, sound, self._must_sound = self._request, self._must_sound, False
        survey = Survey({}, {}) if self._unfit else await self._radios.survey(sound=sound)
        if survey != self._last:
            self._tracker.update(survey)
        self._last, self.sounded = survey, request
        return self.refresh()

    def refresh(self) -> bool:
        """Take in any change to `estimates`. True if there is anything new."""
        if self._last is None:
            return False
        working = self._tracker.working
        gains, errors = self.estimates.links(working) if self._covert else (self._tracker.gains, {})
        if self.version and (gains, errors, working) == (self.gains, self.errors, self.working):
            return False
        self.gains, self.errors, self.working = gains, errors, working
        self.version += 1
        return True


def _why_unfit(rules: Rules, radios: Radios) -> str | None:
    if rules.sounding_share and radios.sounder is None:
        return "silent: its radios can only sound loudly, which sounding_share forbids"
    if rules.for_messages and radios.transceiver is None:
        return 'silent: its radios cannot send or hear the bursts of objective "airtime"'
    return None
