"""`hetopt detect`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from coordinator.cli.options import JsonFlag, console, print_json, say

_TRIALS = 200_000
_TRIALS_OF_EVERY_SAMPLE = 10_000


def detect(
    target: Annotated[
        Path, typer.Argument(metavar="SCENARIO", help="A scenario, or the folder of a run.")
    ],
    scale: Annotated[float, typer.Option(help="Multiply every power by this.")] = 1.0,
    trials: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10_000_000,
            help="Blocks with the transmission, and as many without. "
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
    as_json: JsonFlag = False,
) -> None:
    """Play the best adversary against a plan, and measure how often it errs."""
    from coordinator.detection.detector import run_detector
    from coordinator.detection.transmission import load_transmission
    from protocol.errors import HetoptError, NoRouteError

    try:
        transmission = load_transmission(target).scaled(scale)
    except NoRouteError as error:
        if as_json:
            print_json({"verdict": "no-route", "reason": str(error)})
        raise
    trials = trials or (_TRIALS_OF_EVERY_SAMPLE if every_sample else _TRIALS)
    detection = run_detector(transmission, trials, seed, every_sample=every_sample)
    if roc is not None:
        from coordinator.detection.roc import draw_roc
        from coordinator.figures import save_figure

        save_figure(draw_roc(detection), roc)
        say(f"Wrote {roc}")
    result = detection.to_dict() | {"scale": scale, "transmitters": list(transmission.powers)}
    (print_json if as_json else _print_table)(result)
    if detection.caught:
        raise HetoptError("detected: the adversaries err less often than epsilon allows")


def _print_table(result: dict[str, Any]) -> None:
    from coordinator.cli.tables import plain_table

    low, high = result["interval"]
    divergence = "infinite" if result["divergence"] is None else f"{result['divergence']:.4g}"
    table = plain_table("", "probability", "")
    table.columns[-1].justify = "left"
    for label, key, remark in (
        ("measured error", "error", f"{result['confidence']:.0%} interval {low:.4f} to {high:.4f}"),
        ("  false alarm", "false_alarm", f"in {result['trials']:,} blocks of noise alone"),
        ("  missed", "missed", f"in {result['trials']:,} blocks with the transmission"),
        ("Pinsker's bound", "pinsker_bound", f"for these powers, with divergence {divergence}"),
        ("promised", "epsilon_bound", f"Pinsker's bound at ε = {result['epsilon']:g}"),
    ):
        table.add_row(label, f"{result[key]:.4f}", remark)
    console().print(table)
    print(f"verdict: {result['verdict']}")
