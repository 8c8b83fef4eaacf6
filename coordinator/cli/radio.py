"""`hetopt record`, `hetopt emit` and `hetopt conformance`, for a radio on the bench."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coordinator.cli.options import JsonFlag, say
from protocol.errors import BadInputError
from protocol.units import from_dbm

if TYPE_CHECKING:
    from coordinator.adversary.eavesdropping.bench import Tuning


def _positive(value: float) -> float:
    if not 0 < value <= 1e12:
        raise typer.BadParameter("must be above 0, and at most 1e12")
    return value


def _decibels(value: float | None) -> float | None:
    if not math.fabs(value or 0) <= 300:
        raise typer.BadParameter("must lie between -300 and 300")
    return value


_Device = Annotated[str, typer.Option(metavar="ARGS", help="Such as driver=uhd,serial=31A.")]
_Frequency = Annotated[float, typer.Option(callback=_positive, help="The centre frequency.")]
_Rate = Annotated[float, typer.Option(callback=_positive, help="Complex samples a second.")]
_Gain = Annotated[float, typer.Option(callback=_decibels, help="The device's gain setting.")]
_Seconds = Annotated[float, typer.Option(callback=_positive, help="For how long.")]
_Module = Annotated[
    str | None, typer.Option(metavar="FILE", help="Load this SoapySDR module, and no other.")
]
_Channel = Annotated[int, typer.Option(min=0, max=255, help="The device's channel.")]
_Antenna = Annotated[str | None, typer.Option(metavar="NAME", help="The device's port.")]


def record(
    out: Annotated[Path, typer.Argument(help="The recording's name, without an extension.")],
    device: _Device,
    frequency_hz: _Frequency,
    sample_rate: _Rate,
    gain: _Gain,
    seconds: _Seconds,
    silence: Annotated[
        bool, typer.Option("--silence", help="Mark it as made with nothing on the air.")
    ] = False,
    full_scale_dbm: Annotated[
        float | None,
        typer.Option(callback=_decibels, help="What full scale is, to store samples in watts."),
    ] = None,
    module: _Module = None,
    channel: _Channel = 0,
    antenna: _Antenna = None,
) -> None:
    """Record what a software-defined radio hears, as SigMF, for `detect` to test."""
    from coordinator.adversary.eavesdropping import bench

    tuning = _tuning(device, module, channel, antenna, frequency_hz, sample_rate, gain)
    if out.name in ("", "..") or out.is_dir():
        raise BadInputError(f"{out}: this is a folder; give a name in it")
    stem = out.with_suffix("") if out.suffix.startswith(".sigmf") else out
    watts = None if full_scale_dbm is None else from_dbm(full_scale_dbm)
    if clipped := bench.record(tuning, stem, seconds, "silence" if silence else "overheard", watts):
        say(f"The converter clipped {clipped:,} times, which hides power: lower --gain.")
    say(f"Wrote {stem}.sigmf-meta")


def emit(
    device: _Device,
    frequency_hz: _Frequency,
    sample_rate: _Rate,
    gain: _Gain,
    seconds: _Seconds,
    carrier_only: Annotated[
        bool, typer.Option("--carrier-only", help="Send zeros, to measure the leakage.")
    ] = False,
    module: _Module = None,
    channel: _Channel = 0,
    antenna: _Antenna = None,
) -> None:
    """Send a test signal from a software-defined radio, to calibrate it. This is not covert."""
    from coordinator.adversary.eavesdropping import bench

    tuning = _tuning(device, module, channel, antenna, frequency_hz, sample_rate, gain)
    say(f"Sending for {seconds:g} s. This is not covert, and is outside ε.")
    if (used := bench.emit(tuning, seconds, carrier_only=carrier_only)) != gain:
        say(f"The device rounded the gain to {used:.4g}.")


def _tuning(
    device: str, module: str | None, channel: int, antenna: str | None, *numbers: float
) -> Tuning:
    from agents.radios.settings import names_a_driver
    from coordinator.adversary.eavesdropping.bench import Tuning

    try:
        return Tuning(names_a_driver(device), module, channel, antenna, *numbers)
    except ValueError as error:
        raise BadInputError(f"--device: {error}") from None


def conformance(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="A file with the radio's table under radios.")
    ],
    mode: Annotated[str, typer.Argument(metavar="MODE", help="The radio's name in that table.")],
    power_dbm: Annotated[
        float, typer.Option(metavar="DBM", help="The most to transmit, at the antenna.")
    ],
    as_json: JsonFlag = False,
) -> None:
    """Check that a radio keeps the rules. This transmits, and is not covert."""
    from agents.radios.conformance import check

    raise typer.Exit(check(config, mode, power_dbm, as_json=as_json))
