"""Radios of `device.cpp` on one bench, and an audit of what left their antennas."""

import itertools
import math
import time

import numpy as np

from agents.radios.settings import SoapySettings
from coordinator.scenario.model import Scenario
from protocol.files.atomic import write_file
from protocol.units import from_db, from_dbm, to_db

RATE = 50_000
FREQUENCY = 868e6
#: The profiles of `device.cpp`, by what the real radios can do.
TRANSMITTERS = ("b200", "lime", "bladerf2")
RECEIVERS = (*TRANSMITTERS, "pluto", "rtlsdr")
#: The settings for a radio that cannot tell the time of a pulse.
HOST_TIME = {"time_source": "host", "time_error": 4e-3}
_SETTINGS = {"lime": HOST_TIME, "bladerf2": HOST_TIME}
#: The power curve and the leakage of `plain_radio.hpp`, for samples at 0.8 of full scale. It has a
#: row for every half decibel, whether or not a profile has that gain.
CALIBRATION = [
    {"gain": gain, "power_dbm": dbm + to_db(0.8**2), "leakage_dbm": dbm - 55}
    for gain in np.arange(0, 90, 0.5).tolist()
    for dbm in [-110 + 0.9 * gain - (2 if gain >= 30 else 0)]
]

EPSILON, LEASE, NOISE_DBM = 0.01, 3.0, -100
ADVERSARY_LOSS_DB = 65
#: Each way: the loss, the delay in samples, the offset in Hz and the phase.
LINKS = {
    "SR": (51, 7.5, 1.3, 2.0),
    "RS": (51, -6.8, -1.3, 0.4),
    "RD": (51, -11.3, -1.9, 4.1),
    "DR": (51, 12.0, 1.9, 5.5),
    "SD": (64, -3.4, -0.6, 1.2),
    "DS": (64, 4.9, 0.6, 3.0),
}


def snr_per_watt(loss_db):
    return from_db(-loss_db) / from_dbm(NOISE_DBM)


def three_nodes():
    """S reaches D best through R. The adversary W hears all three alike."""
    losses = {pair: link[0] for pair, link in LINKS.items()}
    losses |= {f"{node}W": ADVERSARY_LOSS_DB for node in "SRD"}
    return Scenario(
        source="S",
        destination="D",
        epsilon=EPSILON,
        objective="airtime",
        sounding_share=0.25,
        lease=LEASE,
        modes=[{"name": "sdr", "bandwidth_hz": RATE}],
        nodes=[{"id": node, "noise_dbm": NOISE_DBM} for node in "SRD"],
        adversaries=[{"id": "W", "noise_dbm": NOISE_DBM}],
        channels=[
            {"from": pair[0], "to": pair[1], "mode": "sdr", "loss_db": loss}
            for pair, loss in losses.items()
        ],
    )


class Lab:
    def __init__(self, module, folder, profile="plain", rate=RATE):
        self.module, self.folder, self.profile, self.rate = module, folder, profile, rate
        folder.mkdir()
        self._epoch = int(time.time()) - 1
        self.connect()

    def connect(self, *links):
        """Each link is: from, to, SNR per watt, delay in samples, offset in Hz and phase."""
        lines = [(self._epoch, self.rate), *links]
        write_file(self.folder / "air", "".join(" ".join(map(str, one)) + "\n" for one in lines))

    def device(self, node, profile=None):
        return f"driver=folder,air={self.folder},node={node},profile={profile or self.profile}"

    def radio(self, node, profile=None, **changes):
        settings = {
            "kind": "soapy",
            "device": self.device(node, profile),
            "module": str(self.module),
            "frequency_hz": FREQUENCY,
            "sample_rate": self.rate,
            "rx_gain": 40,
            "frequency_error_hz": 2,
            "time_error": 4e-4,
            "calibration": CALIBRATION,
            "calibration_error_db": 0.1,
            "silence_time": 0.3,
            "timeout": 1.5,
            "start_timeout": 5.0,
        }
        return SoapySettings(**settings | _SETTINGS.get(profile or self.profile, {}) | changes)

    def flags(self, node, gain=40, profile=None):
        """For `hetopt record` and `hetopt emit`."""
        tuning = ["--frequency-hz", FREQUENCY, "--sample-rate", self.rate, "--gain", gain]
        return ["--device", self.device(node, profile), "--module", self.module, *tuning]

    def break_down(self, node, *faults):
        write_file(self.folder / f"{node}.faults", " ".join(faults))

    def now(self):
        return time.time() - self._epoch

    def carrier(self, node):
        """Each change in the carrier that leaks: when, and to how many watts."""
        path = self.folder / f"{node}.carrier"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [tuple(map(float, line.split())) for line in lines]

    def tones(self, node):
        """Each step at which a real transmitter may emit a tone, and its gain at the time."""
        lines = (self.folder / f"{node}.tones").read_text().splitlines()
        return [(cause, float(gain)) for cause, gain in map(str.split, lines)]

    def is_on(self, node):
        return any(watts for _, watts in self.carrier(node)[-1:])

    def powers(self, node):
        """The watts of each sample that left the antenna, and zeros in between."""
        path = self.folder / f"{node}.samples"
        samples = np.fromfile(path, np.complex64) if path.exists() else np.zeros(0)
        return np.abs(samples.astype(complex)) ** 2

    def divergence(self, node, snr_per_watt):
        """Of all that the node has sent, for an adversary that knows the carrier's phase."""
        snrs = snr_per_watt * self.powers(node)
        changes = [*self.carrier(node), (self.now(), 0.0)]
        joules = math.fsum(w * (end - t) for (t, w), (end, _) in itertools.pairwise(changes))
        return float((snrs - np.log1p(snrs)).sum()) + joules * self.rate * snr_per_watt
