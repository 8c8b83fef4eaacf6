"""Tables that fit a narrow terminal without breaking a name over two lines."""

from rich import box
from rich.console import Console, ConsoleOptions, RenderResult
from rich.measure import Measurement
from rich.table import Column, Table
from rich.text import Text

# Two cells of padding and the box's own divider lie between columns, and one edge at each side.
_GAP, _EDGES = 3, 2


class FittedTable(Table):
    """Cells wrap only at spaces. If that is not enough, each row is printed as a list."""

    def __init__(self) -> None:
        super().__init__(box=box.SIMPLE_HEAD, pad_edge=False)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        spans = [_span(column, console, options) for column in self.columns]
        room = options.max_width - _EDGES - _GAP * (len(spans) - 1)
        if sum(span.minimum for span in spans) > room:
            yield from self._as_lists()
            return
        widths = [span.maximum for span in spans]
        while sum(widths) > room:
            # The first column holds names, which may have spaces, so it is the last to yield.
            slack = [width - span.minimum for width, span in zip(widths, spans, strict=True)]
            widths[slack.index(max(slack[1:]), 1) if any(slack[1:]) else 0] -= 1
        for column, width in zip(self.columns, widths, strict=True):
            column.width = width
        yield from super().__rich_console__(console, options)

    def _as_lists(self) -> RenderResult:
        for first, *cells in zip(*(column.cells for column in self.columns), strict=True):
            yield Text(f"\n {first}", style="bold")
            for column, cell in zip(self.columns[1:], cells, strict=True):
                label = " ".join(f"{column.header}:".split()) + " " if column.header else ""
                lines = str(cell).splitlines()
                yield from (Text(f"   {label}{line}") for line in lines)
        yield Text(f"\n {self.caption}" if self.caption else "")


def _span(column: Column, console: Console, options: ConsoleOptions) -> Measurement:
    """From the column's longest word, unless it may not wrap, to its longest line."""
    unbounded = options.update_width(10_000)
    cells = [Measurement.get(console, unbounded, cell) for cell in (column.header, *column.cells)]
    widest = max(1, *(cell.maximum for cell in cells))
    return Measurement(widest if column.no_wrap else max(1, *(c.minimum for c in cells)), widest)
