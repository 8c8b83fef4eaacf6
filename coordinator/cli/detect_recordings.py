"""`hetopt detect RECORDINGS --silence RECORDINGS`."""

import math
from pathlib import Path
from typing import Any

from coordinator.cli.exports import save_roc
from coordinator.cli.options import console, print_json, printable
from protocol.errors import BadInputError, HetoptError

_DEFAULT_EPSILON = 0.01


def detect_recordings(
    target: Path,
    silence: Path,
    block: int | None,
    epsilon: float | None,
    roc: Path | None,
    *,
    channel: int | None,
    as_json: bool,
) -> None:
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
        _print_result(result)
    if measured.caught:
        raise HetoptError("detected: the recordings differ from silence by more than ε allows")


def _print_result(result: dict[str, Any]) -> None:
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
