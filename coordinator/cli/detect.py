"""`hetopt detect`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coordinator.cli.exports import check_figure_name, save_roc
from coordinator.cli.options import JsonFlag, console, print_json, printable, say
from coordinator.cli.scenarios import SetKeys, read_scenario, refuse_settings
from protocol.errors import BadInputError, HetoptError, NoRouteError

if TYPE_CHECKING:
    from coordinator.adversary.detection.outcome import DetectionResult
    from coordinator.adversary.detection.transmission import Transmission

_DEFAULT_EPSILON = 0.01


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
            "By default 200,000, or 10,000 with --every-sample.",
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
    settings: SetKeys = None,
    as_json: JsonFlag = False,
) -> None:
    """Play the best adversary against a plan or recordings, and measure how often it errs."""
    from coordinator.adversary.detection.outcome import DetectionResult, detect_in, under_test
    from coordinator.adversary.sigmf.files import is_sigmf
    from coordinator.scenario.draft import Draft

    check_figure_name("--roc", roc)
    check_figure_name("--map", map_file)
    if adversary is not None and map_file is None:
        raise BadInputError("--adversary: it goes with --map")
    if silence is not None:
        if any((against, scale != 1, trials, every_sample, seed, map_file, settings)):
            raise BadInputError(
                "--silence: it goes only with --block, --channel, --epsilon, --roc and --json"
            )
        _detect_recordings(target, silence, block, epsilon, roc, channel=channel, as_json=as_json)
        return
    if (block, channel, epsilon) != (None, None, None) or is_sigmf(target):
        raise BadInputError("--silence is missing: recordings are tested against ones of silence")
    try:
        transmission, notes = under_test(
            _planned(target, settings), scale, Draft.of(against) if against else None
        )
    except NoRouteError as error:
        if as_json:
            print_json({"verdict": "no-route", "reason": str(error)})
        raise
    if map_file is not None:
        _draw_map(transmission.as_held(), adversary, map_file)
    detection = detect_in(transmission, trials, seed, every_sample=every_sample)
    save_roc(detection, roc)
    result = DetectionResult(detection, transmission, scale, notes)
    for note in notes:
        say(note)
    if as_json:
        print_json(result.to_dict())
    else:
        _print_result(result, transmission)
    if detection.caught:
        raise HetoptError("detected: the adversaries err less often than epsilon allows")


def _planned(target: Path, settings: list[str] | None) -> Transmission:
    from coordinator.adversary.detection.sources import load_transmission, optimal_transmission

    if not target.is_dir():
        return optimal_transmission(read_scenario(target, settings))
    refuse_settings(settings, f"{target} is a finished run; --against gives it other adversaries")
    return load_transmission(target)


def _draw_map(transmission: Transmission, adversary: str | None, path: Path) -> None:
    from coordinator.report.export.plot_budget import save_budget_map

    try:
        save_budget_map(transmission, adversary, path)
    except BadInputError as error:
        raise BadInputError(f"--map: {error}") from None
    say(f"Wrote {path}")


def _print_result(outcome: DetectionResult, transmission: Transmission) -> None:
    from coordinator.cli.tables import detection_table

    scenario, result = transmission.scenario, outcome.to_dict()
    span = f"trials of {scenario.duration:g} s" if scenario.duration else "blocks"
    span = "trials of the whole run" if transmission.sent else span
    trials = f"in {result['trials']:,} {span}"
    kinds = f"{trials} with noise alone", f"{trials} with the transmission"
    console().print(detection_table(result, *kinds))
    if len(result["adversaries"]) < len(scenario.adversaries):
        print(f"listener: {printable(result['adversaries'][0])}, which does best alone")
    print(f"budget used: {_budget_text(transmission.budget_used)}")
    print(f"verdict: {outcome.verdict}{outcome.reservation}")


def _budget_text(used: float) -> str:
    from coordinator.planning.display import keep_excess

    if used < 10:
        return f"{100 * keep_excess(used):.4g}%"
    if 100 <= used < 1e9:
        return f"{used:,.0f} times the budget"
    return f"{used:.3g} times the budget" if used < float("inf") else "infinite"


def _detect_recordings(
    target: Path,
    silence: Path,
    block: int | None,
    epsilon: float | None,
    roc: Path | None,
    *,
    channel: int | None,
    as_json: bool,
) -> None:
    """`hetopt detect RECORDINGS --silence RECORDINGS`."""
    from coordinator.adversary.detection.measured import SIGNIFICANT, load_recordings, measure

    epsilon = _DEFAULT_EPSILON if epsilon is None else epsilon
    if not 0 < epsilon < math.inf:
        raise BadInputError(f"--epsilon: must be above 0, not {epsilon:g}")
    heard, silent = load_recordings(target, silence, channel)
    measured = measure(heard, silent, block, epsilon)
    save_roc(measured.detection, roc)
    samples = sum(one.dataset.samples for one in heard)
    real_symbols = samples * (2 if heard[0].dataset.format.is_complex else 1)
    unknown = ("divergence", "pinsker_bound", "adversaries")
    result = {k: v for k, v in measured.detection.to_dict().items() if k not in unknown} | {
        "verdict": "detected" if measured.caught else "not-detected",
        "test": measured.test,
        "block": measured.block,
        "deviations": measured.deviations,
        "rise": measured.rise,
        "rise_error": measured.rise_error,
        "samples": samples,
        # A steady rise x in the power costs a divergence of x²/4 for each real symbol.
        "least_visible_divergence": real_symbols * (SIGNIFICANT * measured.rise_error) ** 2 / 4,
        "notes": sorted({note for one in (*heard, *silent) for note in one.dataset.notes}),
    }
    if as_json:
        print_json(result)
    else:
        _print_measured(result)
    if measured.caught:
        raise HetoptError("detected: the recordings differ from silence by more than ε allows")


def _print_measured(result: dict[str, Any]) -> None:
    from coordinator.cli.tables import detection_table

    trials = f"in {result['trials']:,} blocks of {result['block']:,} samples"
    kinds = f"{trials} of silence", f"{trials}, by the {result['test']} test"
    console().print(detection_table(result, *kinds))
    print(f"power over silence: {result['rise']:+.3%} ± {result['rise_error']:.3%}")
    for test, deviations in result["deviations"].items():
        print(f"{test} test on all blocks together: {deviations:+.1f} standard deviations")
    for note in result["notes"]:
        print(f"note: {printable(note)}")
    if result["verdict"] == "detected":
        print("verdict: detected")
    else:
        least = result["least_visible_divergence"]
        print(f"verdict: not detected, though a divergence of {least:.2g} in all could go unseen")
