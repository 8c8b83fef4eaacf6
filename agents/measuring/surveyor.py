"""Asking the radios what they hear, and deciding when they may sound loudly."""

import logging

from agents.measuring.gains import GainTracker
from agents.measuring.pilots import CovertPilots
from agents.radios.base import Radios, Survey
from protocol.link.rules import Rules

log = logging.getLogger(__name__)


class Surveyor:
    """With a `sounding_share` the radios never sound loudly, and all gains are from `pilots`."""

    def __init__(self, rules: Rules, radios: Radios, pilots: CovertPilots) -> None:
        self._radios = radios
        self._pilots = pilots if rules.sounding_share else None
        self._unfit = _why_unfit(rules, radios)
        self.tracker = GainTracker(rules.mode_names)
        self._last = Survey({}, {})
        self._must_sound = self._pilots is None
        #: The coordinator's last request to sound loudly, and the last that has been dealt with.
        self._request = self.sounded = 0
        #: The number of the covert sounding that the tracker's gains are from, or zero.
        self.held = 0

    @property
    def warnings(self) -> list[str]:
        if self._unfit:
            return [self._unfit]
        faults, problem = self._last.faults.items(), self._pilots.problem if self._pilots else None
        return [
            *(f"mode {mode!r} is out of routing: {why}" for mode, why in faults),
            *filter(None, [problem]),
        ]

    def sound(self) -> None:
        if self._pilots:
            log.warning("not sounding: pilots are covert, and go out at hetopt attach --refill")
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
        """True if the tracker has anything new."""
        request, sound, self._must_sound = self._request, self._must_sound, False
        survey = Survey({}, {}) if self._unfit else await self._radios.survey(sound=sound)
        if self._pilots:
            heard, self.held = self._pilots.readings, self._pilots.sounding
            survey = survey._replace(readings={m: heard.get(m, {}) for m in survey.readings})
        last, self._last, self.sounded = self._last, survey, request
        return (survey != last or not self.tracker.version) and self.tracker.update(survey)


def _why_unfit(rules: Rules, radios: Radios) -> str | None:
    if rules.sounding_share and radios.sounder is None:
        return "silent: its radios can only sound loudly, which sounding_share forbids"
    if rules.for_messages and radios.transceiver is None:
        return 'silent: its radios cannot send or hear the bursts of objective "airtime"'
    return None
