"""True watts: which gain setting keeps a transmission, and its leaking carrier, within a charge."""

import math
from typing import TYPE_CHECKING, Annotated, NamedTuple

from pydantic import Field

from agents.radios.driver import RadioError
from protocol.files.documents import Table
from protocol.link.charges import charge
from protocol.units import from_dbm, to_db, to_dbm

if TYPE_CHECKING:
    from agents.radios.settings import SoapySettings

#: The magnitude of every sample, as a part of full scale. The rest is room for the filters.
DRIVE = 0.8
#: A transmission that would bring less of its planned energy is not worth its charge.
LEAST_ENERGY = 0.5

_Dbm = Annotated[float, Field(strict=True, ge=-300, le=100)]


class Step(Table):
    """What was measured at one gain setting."""

    gain: Annotated[float, Field(strict=True)]
    power_dbm: _Dbm
    #: The carrier that leaks while the transmit chain is on, whatever the samples are.
    leakage_dbm: _Dbm


class Level(NamedTuple):
    """A step at the antenna, in watts, at the top of the calibration's error."""

    gain: float
    power: float
    leakage: float


class Planned(NamedTuple):
    """One mode of a transmission as the account paid for it, in watts and real symbols."""

    power: float
    symbols: int
    exposure: float

    @property
    def charge(self) -> float:
        return charge([self.power], [self.symbols], [self.exposure])


def levels(radio: "SoapySettings") -> list[Level]:
    """From the quietest up. A higher gain is not always louder."""
    shift = radio.calibration_error_db - radio.attenuation_db
    at_antenna = (
        Level(step.gain, from_dbm(step.power_dbm + shift), from_dbm(step.leakage_dbm + shift))
        for step in radio.calibration
    )
    return sorted(at_antenna, key=lambda level: level.power)


def leaking_time(radio: "SoapySettings", samples: int) -> float:
    """The seconds for which the carrier is charged.

    The chain comes on early. At worst the radio's process hangs at the very end, and the chain
    stays on until the dead-man process has noticed that and opened the device again.
    """
    recovery = radio.silence_time + radio.timeout + radio.start_timeout
    return radio.lead_time + samples / radio.sample_rate + recovery


def divergence(radio: "SoapySettings", level: Level, samples: int, exposure: float) -> float:
    """The bound for chips and carrier together.

    A tone that the adversaries know adds its SNR for each complex sample, and not its square. The
    exposure is the mean square of their SNR per watt, so its root bounds the mean.
    """
    tone = leaking_time(radio, samples) * radio.sample_rate * math.sqrt(exposure) * level.leakage
    return charge([level.power], [2 * samples], [exposure]) + tone


def loudest_within(radio: "SoapySettings", planned: Planned, samples: int, useful: int) -> Level:
    """The level for so many samples, of which the `useful` ones bring the planned energy.

    It is within both the planned power and its charge. Raises `RadioError` if none will do.
    """
    if not planned.charge < math.inf:
        raise RadioError("what the adversaries hear of it is not known")
    least = LEAST_ENERGY * planned.power * planned.symbols / 2 / useful
    most = planned.power * min(1.0, math.sqrt(planned.symbols / 2 / samples))
    near = [level for level in levels(radio) if least <= level.power <= most]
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
