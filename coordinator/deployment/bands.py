"""The bands that a hosts file tunes radios to, which a scenario with no frequencies cannot know."""

import itertools
from collections.abc import Iterator

from agents.radios.settings import IwSettings, RadioSettings, SoapySettings
from coordinator.deployment.hosts import Hosts
from coordinator.scenario.bands import bands_overlap

_WIFI_CHANNEL_HZ = 20e6


def radios_in_one_band(hosts: Hosts | None) -> Iterator[tuple[str, str]]:
    """The pairs of modes whose radios overlap on some node."""
    for host in hosts.nodes.values() if hosts else ():
        bands = {mode: band for mode, radio in host.radios.items() if (band := _band(radio))}
        for one, other in itertools.combinations(bands, 2):
            if bands_overlap(*bands[one], *bands[other]):
                yield one, other


def _band(radio: RadioSettings) -> tuple[float, float] | None:
    """The centre and the width in hertz. A user's own driver does not say where it transmits."""
    if isinstance(radio, SoapySettings):
        return radio.frequency_hz, radio.sample_rate
    if isinstance(radio, IwSettings):
        return radio.frequency_mhz * 1e6, _WIFI_CHANNEL_HZ
    return None
