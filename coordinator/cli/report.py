"""`hetopt report`."""

import contextlib
import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.options import JsonFlag, print_json, printable, say
from protocol.errors import BadInputError
from protocol.files.atomic import write_file

# Long enough for a run that was started in the same breath to write its first files.
_WAIT_S = 10


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The --out folder of run, attach or send.")
    ],
    serve: Annotated[
        bool, typer.Option("--serve", help="Follow a live run in a browser, on loopback.")
    ] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="For --serve; a free one by default.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write DIR/report.html, one page that replays the run and works offline."""
    from coordinator.report.folder import RunReader
    from coordinator.report.page import page_html

    if serve:
        _serve(folder, port or 0, as_json=as_json)
    elif port is not None:
        raise BadInputError("--port: it goes with --serve")
    else:
        page = folder / "report.html"
        data = RunReader(folder).page_data()
        has_message = any(message["received"] for message in data["messages"])
        write_file(page, page_html(data), private=has_message)
        _announce("report", str(page), as_json=as_json)


def _serve(folder: Path, port: int, *, as_json: bool) -> None:
    from coordinator.report.folder import missing_file
    from coordinator.report.server import ReportServer

    deadline = time.monotonic() + _WAIT_S
    if missing_file(folder):
        say(f"Waiting up to {_WAIT_S} s for a run to start in {folder}")
    while missing_file(folder) and time.monotonic() < deadline:
        time.sleep(0.1)
    with ReportServer(folder, port) as server, contextlib.suppress(KeyboardInterrupt):
        say(f"Following {folder}. Ctrl-C stops.")
        _announce("url", server.url, as_json=as_json)
        server.serve_forever()


def _announce(key: str, place: str, *, as_json: bool) -> None:
    if as_json:
        print_json({key: place})
    else:
        print(printable(place))
    sys.stdout.flush()
