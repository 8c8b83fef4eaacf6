"""The adversaries' receiver operating characteristic, as a figure."""

import numpy as np
from matplotlib.figure import Figure

from coordinator.adversary.detection.detector import Detection
from coordinator.planning.figures import COLOURS, new_figure
from coordinator.planning.plan import error_bound


def draw_roc(detection: Detection) -> Figure:
    figure = new_figure(4.4, 4.4)
    axes = figure.subplots()
    guess = np.linspace(0, 1, 201)
    # Detections exceed false alarms by at most the total variation, which Pinsker bounds.
    allowed = np.minimum(1, guess + 1 - 2 * error_bound(detection.epsilon))
    label = f"Allowed by ε = {detection.epsilon:g}"
    axes.fill_between(guess, guess, allowed, color=COLOURS[1], alpha=0.2, linewidth=0, label=label)
    axes.plot(guess, guess, color="0.4", linestyle="--", linewidth=0.8, label="Guessing")
    axes.plot(*detection.roc(), color=COLOURS[3], label="Likelihood-ratio test")
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), aspect="equal")
    axes.set(xlabel="Probability of false alarm", ylabel="Probability of detection")
    low, high = detection.interval
    axes.set_title(f"Error {detection.error:.4f} ({low:.4f} to {high:.4f})", fontsize="medium")
    axes.grid(linewidth=0.4, alpha=0.5)
    axes.legend(loc="lower right", fontsize="small")
    return figure
