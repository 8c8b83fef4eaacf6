"""The flags that supply what a file does not say, and the scenario's keys that they become."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from coordinator.scenario.importers.cells import as_hertz, as_name
from coordinator.scenario.importers.network import NO_MODE, ImportedNetwork
from coordinator.scenario.radios import Mode
from protocol.errors import BadInputError
from protocol.files.documents import validate

DEFAULT_NOISE_DBM = -100.0
DEFAULT_ALPHA = 2.0

Keys = dict[str, Any]


@dataclass(frozen=True)
class ImportSettings:
    """None, or an empty table, is a flag that was not given."""

    source: str
    destination: str
    adversaries: Sequence[str]
    alpha: float | None = None
    #: Each by mode. `NO_MODE` has the value of the modes that are not listed.
    frequency_hz: Mapping[str, float] = field(default_factory=dict)
    bandwidth_hz: Mapping[str, float] = field(default_factory=dict)
    duration: float | None = None
    noise_dbm: float | None = None
    noise_figure_db: float | None = None
    adversary_noise_dbm: float | None = None
    adversary_noise_figure_db: float | None = None
    antenna_gain_db: float | None = None
    radius: float | None = None

    def __post_init__(self) -> None:
        if self.bandwidth_hz and self.duration is None:
            raise BadInputError("--bandwidth-hz needs --duration, the seconds that ε must cover")
        for name in ("duration", "noise_figure_db", "adversary_noise_figure_db"):
            if getattr(self, name) is not None and not self.bandwidth_hz:
                raise BadInputError(f"{_flag(name)} needs --bandwidth-hz")
        for whose in ("", "adversary_"):
            twins = f"{whose}noise_dbm", f"{whose}noise_figure_db"
            if all(getattr(self, name) is not None for name in twins):
                raise BadInputError(f"give {' or '.join(map(_flag, twins))}, not both")

    def mode_keys(self, modes: Sequence[str]) -> list[Keys]:
        for key in ("frequency_hz", "bandwidth_hz"):
            for name in sorted(getattr(self, key).keys() - {NO_MODE, *modes}):
                known = ", ".join(map(repr, modes))
                raise ValueError(f"{_flag(key)}: the file has no mode {name!r}; it has {known}")
        return [self._mode(name) for name in modes]

    def _mode(self, name: str) -> Keys:
        frequency, bandwidth = (
            table.get(name, table.get(NO_MODE)) for table in (self.frequency_hz, self.bandwidth_hz)
        )
        if self.bandwidth_hz and bandwidth is None:
            raise ValueError(
                f"--bandwidth-hz: the mode {name!r} has none, and every mode needs one"
            )
        if frequency and bandwidth and bandwidth > 2 * frequency:
            raise ValueError("--bandwidth-hz is over twice --frequency-hz; are they swapped?")
        return given(
            name=name,
            frequency_hz=frequency,
            bandwidth_hz=bandwidth,
            noise_figure_db=self.noise_figure_db,
        )

    def node_keys(self) -> Keys:
        if self.noise_dbm is None and not self.bandwidth_hz:
            return {"noise_dbm": DEFAULT_NOISE_DBM}
        return given(noise_dbm=self.noise_dbm)

    def adversary_keys(self) -> Keys:
        own = given(
            noise_dbm=self.adversary_noise_dbm, noise_figure_db=self.adversary_noise_figure_db
        )
        return (own or self.node_keys()) | given(antenna_gain_db=self.antenna_gain_db)

    def explain_noise(self, network: ImportedNetwork) -> None:
        assumed = network.assumed
        shared = self.adversary_noise_dbm is None and self.adversary_noise_figure_db is None
        if self.noise_dbm is not None:
            return
        if self.bandwidth_hz:
            if self.noise_figure_db is None:
                assumed.append("that the nodes have thermal noise alone (--noise-figure-db)")
            if shared:
                assumed.append(
                    "that adversaries have thermal noise alone (--adversary-noise-figure-db)"
                )
            return
        where = "receiver" if shared else "node"
        assumed.append(f"noise of {DEFAULT_NOISE_DBM:g} dBm at every {where} (--noise-dbm)")
        if shared and (network.faintest_dbm or 0) < DEFAULT_NOISE_DBM:
            assumed.append(
                f"that adversaries are that noisy, though the file's radios heard "
                f"{network.faintest_dbm:g} dBm; a quieter one would detect the plan "
                "(--bandwidth-hz)"
            )


def hertz_by_mode(key: str, options: Sequence[str]) -> dict[str, float]:
    """From the values of a flag, each `HZ` or `MODE=HZ`. `key` is the scenario's name for it."""
    table = {}
    for option in options:
        mode, _, value = option.rpartition("=")
        try:
            hertz = as_hertz(value.strip(), "the value")
            validate(Mode, {"name": "any", key: hertz}, "")
            table[as_name(mode.strip())] = hertz
        except (ValueError, BadInputError) as error:
            raise BadInputError(f"{_flag(key)}: {str(error).removeprefix(f': {key}: ')}") from None
    return table


def given(**keys: Any) -> Keys:
    return {key: value for key, value in keys.items() if value is not None}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
