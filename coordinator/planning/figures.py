"""What the figures of studies, sweeps, plans and the detector share."""

import io
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from protocol.errors import BadInputError
from protocol.files.atomic import write_file

#: From Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#000000", "#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9")
_MARKERS = "os^DvPX<"
_SCREEN_DPI = 120
# The date is left out of the metadata, so that the same numbers always give the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


class _NotebookFigure(Figure):
    def _repr_png_(self) -> bytes:
        """Without this, a notebook shows a figure only once pyplot has been used."""
        return _image(self, "png", _SCREEN_DPI)


def new_figure(width: float, height: float) -> Figure:
    """In inches. It needs no display, and leaves matplotlib's global state alone."""
    return _NotebookFigure(figsize=(width, height), layout="constrained")


def curve_style(number: int) -> dict[str, Any]:
    """The first curve's markers are rings, which show through a curve that lies on top of it."""
    marker = {"markersize": 3.5} if number else {"markersize": 6.5, "markerfacecolor": "none"}
    return marker | {
        "color": COLOURS[number % len(COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linewidth": 1.2,
    }


def use_log_scale(axes: Axes) -> None:
    """For the vertical axis, with plain numbers at as many ticks as its range has room for."""
    axes.set_yscale("log", nonpositive="mask")
    low, high = axes.get_ylim()
    steps = (1, 2, 3, 5, 7) if high < 15 * low else (1, 2, 5) if high < 500 * low else (1,)
    axes.yaxis.set_major_locator(LogLocator(subs=steps))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def figure_format(path: Path) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise BadInputError(f"{path}: a figure's name must end in .png, .pdf or .svg")
    return suffix


def save_figure(figure: Figure, path: Path, dpi: int = 150) -> None:
    write_file(path, _image(figure, figure_format(path), dpi))


def _image(figure: Figure, kind: str, dpi: int) -> bytes:
    image = io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "hetopt"}):
        figure.savefig(image, format=kind, dpi=dpi, metadata=_METADATA[kind])
    return image.getvalue()
