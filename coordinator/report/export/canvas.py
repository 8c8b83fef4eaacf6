"""What the figures of a network share: their settings, and the legend and notes beneath them."""

import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import matplotlib
from matplotlib.artist import Artist
from matplotlib.figure import Figure, SubFigure

from coordinator.planning.figures import new_figure

_SETTINGS = {
    # Names are text, whatever dollars or backslashes they hold.
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.edgecolor": "#aab2bd",
    "xtick.color": "#566070",
    "ytick.color": "#566070",
    # Text in an SVG should stay editable.
    "svg.fonttype": "none",
}
_LETTERS_PER_INCH = 14.5
_LINE_INCHES = 0.17


@contextmanager
def drawing() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def captioned(
    width: float, height: float, title: str, notes: Iterable[str]
) -> tuple[Figure, SubFigure]:
    """A figure with a title above and notes below, and the part between them to draw in."""
    caption = textwrap.wrap(" ".join(notes), int(width * _LETTERS_PER_INCH))
    below = _LINE_INCHES * (len(caption) + 0.6)
    figure = new_figure(width, height + below)
    figure.suptitle(title, fontsize=13)
    rows = figure.add_gridspec(2, height_ratios=(height, below))
    body, foot = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    foot.text(0.5, 0.95, "\n".join(caption), ha="center", va="top", fontsize=8.5, color="#566070")
    return figure, body


def add_legend(body: SubFigure, entries: Sequence[Artist], most_columns: int) -> None:
    rows = -(-len(entries) // most_columns)
    # Labels are passed explicitly, or one that starts with an underscore would be left out.
    labels = [str(entry.get_label()) for entry in entries]
    body.legend(
        entries,
        labels,
        loc="outside lower center",
        ncols=-(-len(entries) // rows),
        frameon=False,
        fontsize=9,
        columnspacing=1.4,
    )
