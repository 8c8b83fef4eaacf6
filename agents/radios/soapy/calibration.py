"""True watts: which gain setting keeps a transmission, and its leaking carrier, within a charge."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from agents.radios.driver import RadioError
from agents.radios.settings import CalibrationRow, SoapySettings
from protocol.link.charges import charge
from protocol.units import from_dbm, to_db, to_dbm

#: The magnitude of every sample, as a part of full scale. The rest is room for the filters.
AMPLITUDE = 0.8
#: A transmission that would bring less than this part of its planned energy is refused, since it
#: would be charged in full and would probably not be decoded.
LEAST_ENERGY = 0.5


class TxLevel(NamedTuple):
    """A row of the calibration at the antenna, in watts, at the top of the calibration's error."""

    #: The gain to ask for, and what the device rounds it to.
    gain: float
    reported_gain: float
    power: float
    leakage: float


class Planned(NamedTuple):
    """One mode of a transmission as the account paid for it, in watts and real symbols."""

    power: float
    symbols: int
    exposure: float
    #: Whether it must bring no more than the planned energy, since a gain is worked out from that.
    is_measured: bool = False

    @property
    def charge(self) -> float:
        return charge([self.power], [self.symbols], [self.exposure])


def levels(radio: SoapySettings, reported: Mapping[float, float] | None = None) -> list[TxLevel]:
    """The radio's levels, from the quietest up. A higher gain is not always louder.

    `reported` gives the values to which the device is known to round some of the gains.
    """
    rounded = reported or {}
    found = (_level(radio, row, rounded.get(row.gain, row.gain)) for row in radio.calibration)
    return sorted(found, key=lambda level: level.power)


def _level(radio: SoapySettings, row: CalibrationRow, reported_gain: float) -> TxLevel:
    """A row may have been interpolated, for a gain that the device does not have.

    If a row says 20.5 and the device takes 21, the burst is as loud as 21 makes it. So the level is
    bounded by the row that was asked for, the row nearest to the reported gain, and the row next
    below that gain, since the power can fall back between two rows. Each is raised by as much as
    the reported gain is above its own, and the loudest counts.
    """
    rows = [row]
    if reported_gain != row.gain:
        by_distance = sorted(radio.calibration, key=lambda other: abs(other.gain - reported_gain))
        rows += [by_distance[0], next((r for r in by_distance if r.gain <= reported_gain), row)]
    to_antenna = radio.calibration_error_db - radio.attenuation_db
    raised = [(one, to_antenna + max(reported_gain - one.gain, 0)) for one in rows]
    power = max(one.power_dbm + db for one, db in raised)
    leakage = max(one.leakage_dbm + db for one, db in raised)
    return TxLevel(row.gain, reported_gain, from_dbm(power), from_dbm(leakage))


def leaking_time(radio: SoapySettings, samples: int) -> float:
    """The seconds for which the carrier is charged.

    The chain comes on early. At worst the radio's process hangs at the very end, and the chain
    stays on until the dead-man process has noticed that and opened the device again.
    """
    recovery = radio.silence_time + radio.timeout + radio.start_timeout
    return radio.lead_time + samples / radio.sample_rate + recovery


def divergence(radio: SoapySettings, level: TxLevel, samples: int, exposure: float) -> float:
    """The bound for chips and carrier together.

    The carrier is a tone that the adversaries know, so each complex sample of it adds its SNR to
    the divergence, where a secret chip adds the square. The exposure is the mean square of their
    SNR per watt, so the exposure's root bounds the mean.
    """
    tone = leaking_time(radio, samples) * radio.sample_rate * math.sqrt(exposure) * level.leakage
    return charge([level.power], [2 * samples], [exposure]) + tone


def loudest_within(
    radio: SoapySettings,
    planned: Planned,
    samples: int,
    useful: int,
    reported: Mapping[float, float] | None = None,
) -> TxLevel:
    """The loudest level at which so many samples are within the planned power and its charge.

    Only the `useful` samples count towards the planned energy: in a burst, the others are pilots.
    `reported` is as for `levels`. Raises `RadioError` if no level will do.
    """
    if not planned.charge < math.inf:
        raise RadioError("what the adversaries hear of it is not known")
    least = LEAST_ENERGY * planned.power * planned.symbols / 2 / useful
    most = planned.power * min(1.0, math.sqrt(planned.symbols / 2 / samples))
    if planned.is_measured:
        most = min(most, planned.power * planned.symbols / 2 / samples)
    near = [level for level in levels(radio, reported) if least <= level.power <= most]
    if not near:
        raise RadioError(
            f"the calibration has no step from {to_dbm(least):.1f} to {to_dbm(most):.1f} "
            "dBm at the antenna; add one, or change the attenuator or the mode's limits on power"
        )
    spent = {level: divergence(radio, level, samples, planned.exposure) for level in near}
    if within := [level for level in near if spent[level] <= planned.charge]:
        return within[-1]
    chips = charge([near[0].power], [2 * samples], [planned.exposure])
    excess = to_db((spent[near[0]] - chips) / max(planned.charge - chips, 1e-9 * planned.charge))
    raise RadioError(
        f"with its leaking carrier, it would spend {spent[near[0]] / planned.charge:.3g} "
        f"times its charge; leakage that is {math.ceil(excess)} dB lower would do"
    )
