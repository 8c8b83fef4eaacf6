"""What the figures of studies and of the detector share."""

import io
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from protocol.errors import BadInputError
from protocol.files.atomic import write_file

#: From Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = ("#000000", "#0072b2", "#009e73", "#d55e00", "#cc79a7")
# The date is left out of the metadata, so that the same numbers always give the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "pdf": {"CreationDate": None},
    "svg": {"Date": None},
}


def new_figure(width: float, height: float) -> Figure:
    """In inches. It needs no display, and leaves matplotlib's global state alone."""
    return Figure(figsize=(width, height), layout="constrained")


def figure_format(path: Path) -> str:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in _METADATA:
        raise BadInputError(f"{path}: a figure's name must end in .png, .pdf or .svg")
    return suffix


def save_figure(figure: Figure, path: Path) -> None:
    kind, image = figure_format(path), io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": "hetopt"}):
        figure.savefig(image, format=kind, dpi=150, metadata=_METADATA[kind])
    write_file(path, image.getvalue())
