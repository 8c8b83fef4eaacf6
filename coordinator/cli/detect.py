"""`hetopt detect`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coordinator.cli.detect_recordings import detect_recordings
from coordinator.cli.exports import check_figure_name, save_roc
from coordinator.cli.options import JsonFlag, console, print_json, printable, say
from protocol.errors import BadInputError, HetoptError, NoRouteError

if TYPE_CHECKING:
    from coordinator.adversary.detection.transmission import Transmission

_TRIALS = 200_000
_TRIALS_OF_EVERY_SAMPLE = 10_000


def detect(
    target: Annotated[
        Path,
        typer.Argument(
            metavar="PLAN", help="A scenario, the folder of a run, or with --silence recordings."
        ),
    ],
    against: Annotated[
        Path | None,
        typer.Option(
            metavar="SCENARIO", help="Test the same powers against the adversaries in this file."
        ),
    ] = None,
    scale: Annotated[float, typer.Option(help="Multiply every power by this.")] = 1.0,
    trials: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10_000_000,
            help="Trials with the transmission, and as many without. "
            f"By default {_TRIALS:,}, or {_TRIALS_OF_EVERY_SAMPLE:,} with --every-sample.",
        ),
    ] = None,
    every_sample: Annotated[
        bool,
        typer.Option("--every-sample", help="Draw each sample, and not just a block's energy."),
    ] = False,
    seed: Annotated[int, typer.Option(min=0, help="Draws the symbols and the noise.")] = 0,
    roc: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the ROC curve: .png, .pdf or .svg.")
    ] = None,
    map_file: Annotated[
        Path | None,
        typer.Option(
            "--map",
            metavar="FILE",
            help="Draw the budget that the powers would spend with the adversary at each place.",
        ),
    ] = None,
    adversary: Annotated[
        str | None,
        typer.Option(metavar="ID", help="Whom --map moves; the first by default."),
    ] = None,
    silence: Annotated[
        Path | None,
        typer.Option(
            metavar="RECORDINGS", help="Test SigMF recordings against these, made in silence."
        ),
    ] = None,
    block: Annotated[
        int | None,
        typer.Option(metavar="SAMPLES", min=16, help="With --silence: the length of one trial."),
    ] = None,
    channel: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="With --silence: which channel of several, from 0."),
    ] = None,
    epsilon: Annotated[
        float | None, typer.Option(help="With --silence: the ε to hold them to; 0.01 by default.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Play the best adversary against a plan or recordings, and measure how often it errs."""
    from coordinator.adversary.detection.detector import run_detector
    from coordinator.adversary.sigmf.files import is_sigmf
    from coordinator.planning.plan import finite

    check_figure_name("--roc", roc)
    check_figure_name("--map", map_file)
    if adversary is not None and map_file is None:
        raise BadInputError("--adversary: it goes with --map")
    if silence is not None:
        if any((against, scale != 1, trials, every_sample, seed, map_file)):
            raise BadInputError(
                "--silence: it goes only with --block, --channel, --epsilon, --roc and --json"
            )
        detect_recordings(target, silence, block, epsilon, roc, channel=channel, as_json=as_json)
        return
    if (block, channel, epsilon) != (None, None, None) or is_sigmf(target):
        raise BadInputError("--silence is missing: recordings are tested against ones of silence")
    try:
        transmission, notes = _under_test(target, against, scale)
    except NoRouteError as error:
        if as_json:
            print_json({"verdict": "no-route", "reason": str(error)})
        raise
    if map_file is not None:
        _draw_map(transmission.as_held(), adversary, map_file)
    trials = trials or (_TRIALS_OF_EVERY_SAMPLE if every_sample else _TRIALS)
    detection = run_detector(transmission, trials, seed, every_sample=every_sample)
    save_roc(detection, roc)
    result = detection.to_dict() | {
        "scale": scale,
        "transmitters": list(transmission.as_held().powers),
        "budget_used": finite(transmission.budget_used),
        "notes": notes,
    }
    for note in notes:
        say(note)
    if as_json:
        print_json(result)
    else:
        _print_result(result, transmission)
    if detection.caught:
        raise HetoptError("detected: the adversaries err less often than epsilon allows")


def _under_test(target: Path, against: Path | None, scale: float) -> tuple[Transmission, list[str]]:
    from coordinator.adversary.detection.against import heard_by
    from coordinator.adversary.detection.remarks import remarks
    from coordinator.adversary.detection.sources import load_transmission

    planned = load_transmission(target).scaled(scale)
    transmission, notes = (planned, []) if against is None else heard_by(planned, against)
    return transmission, [*notes, *remarks(transmission)]


def _draw_map(transmission: Transmission, adversary: str | None, path: Path) -> None:
    from coordinator.report.export.plot_budget import save_budget_map

    try:
        save_budget_map(transmission, adversary, path)
    except BadInputError as error:
        raise BadInputError(f"--map: {error}") from None
    say(f"Wrote {path}")


def _print_result(result: dict[str, Any], transmission: Transmission) -> None:
    from coordinator.cli.tables import detection_table

    scenario = transmission.scenario
    span = f"trials of {scenario.duration:g} s" if scenario.duration else "blocks"
    span = "trials of the whole run" if transmission.sent else span
    trials = f"in {result['trials']:,} {span}"
    kinds = f"{trials} with noise alone", f"{trials} with the transmission"
    console().print(detection_table(result, *kinds))
    if len(result["adversaries"]) < len(scenario.adversaries):
        print(f"listener: {printable(result['adversaries'][0])}, which does best alone")
    print(f"budget used: {_budget_text(transmission.budget_used)}")
    print(f"verdict: {result['verdict']}{_reservation(result['verdict'], transmission)}")


def _budget_text(used: float) -> str:
    if used < 10:
        return f"{100 * used:.4g}%"
    if 100 <= used < 1e9:
        return f"{used:,.0f} times the budget"
    return f"{used:.3g} times the budget" if used < float("inf") else "infinite"


def _reservation(verdict: str, transmission: Transmission) -> str:
    """Pinsker's bound is loose, so powers can pass ε well before a test shows it."""
    from protocol.link.figures import WITHIN_BUDGET

    times = transmission.divergence / transmission.epsilon
    if verdict == "covert" and times > WITHIN_BUDGET:
        return f" in this test only: the divergence is {times:.4g} times ε, so nothing is promised"
    return ""
