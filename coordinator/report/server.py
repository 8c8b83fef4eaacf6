"""The page on loopback, following a run folder that another process is writing."""

import contextlib
import hashlib
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from coordinator.report.folder import RunReader
from coordinator.report.page import data_json, page_html
from protocol.errors import BadInputError
from protocol.files.atomic import file_stamp

_ADDRESS = "127.0.0.1"
_OWN_NAMES = (_ADDRESS, "localhost")


class Follower:
    """The folder's latest data. It starts afresh when a new run takes the folder over."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()
        self._run = self._identity()
        self._folder = RunReader(path)
        self._progress: object = None
        self._data: dict[str, Any] = {}

    def latest(self) -> dict[str, Any]:
        with self._lock:
            run = self._identity()
            progress = (
                run,
                file_stamp(self._path / "events.jsonl"),
                file_stamp(self._path / "result.json"),
            )
            if run != self._run:
                self._folder, self._run = RunReader(self._path), run
            if progress != self._progress:
                self._data, self._progress = _without_message(self._folder.page_data()), progress
            return self._data

    def _identity(self) -> object:
        """A watch writes the scenario again when the adversaries are updated."""
        return file_stamp(self._path / "versions.json"), file_stamp(self._path / "scenario.json")


def _without_message(data: dict[str, Any]) -> dict[str, Any]:
    """Every user of this machine can reach loopback, so a message's bytes are never served."""
    for message in data["messages"]:
        if message["received"]:
            message["received"] = {"isWithheld": True}
    return data


class ReportServer(ThreadingHTTPServer):
    def __init__(self, path: Path, port: int) -> None:
        self.follower = Follower(path)
        self.follower.latest()  # A bad folder is refused here, and not in the browser.
        try:
            super().__init__((_ADDRESS, port), _Handler)
        except OSError as error:
            raise BadInputError(f"--port {port}: cannot listen on it: {error.strerror}") from None

    @property
    def url(self) -> str:
        return f"http://{_ADDRESS}:{self.server_port}/"


class _Handler(BaseHTTPRequestHandler):
    """Serves two documents made in memory, and never a file."""

    server: ReportServer
    timeout = 30

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):  # The tab was closed.
            super().handle()

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        # Another site could point its own name at loopback, and so read where the nodes stand.
        if self.headers.get("Host", "").partition(":")[0] not in _OWN_NAMES:
            self._reply(HTTPStatus.FORBIDDEN, "text/plain", f"Open {self.server.url}")
        elif path not in ("/", "/run.json"):
            self._reply(HTTPStatus.NOT_FOUND, "text/plain", "No such page")
        else:
            self._serve_run(as_page=path == "/")

    def _serve_run(self, *, as_page: bool) -> None:
        try:
            data = self.server.follower.latest()
        except BadInputError as error:
            if as_page:
                self._reply(HTTPStatus.SERVICE_UNAVAILABLE, "text/plain", str(error))
                return
            # An open page shows this and asks again: a new run may be replacing the files.
            data = {"problem": str(error)}
        if as_page:
            self._reply(HTTPStatus.OK, "text/html", page_html(data, live=True))
        else:
            self._reply(HTTPStatus.OK, "application/json", data_json(data))

    def _reply(self, status: HTTPStatus, kind: str, text: str) -> None:
        body = text.encode(errors="replace")
        tag = f'"{hashlib.sha256(body).hexdigest()}"'
        unchanged = status == HTTPStatus.OK and self.headers.get("If-None-Match") == tag
        self.send_response(HTTPStatus.NOT_MODIFIED if unchanged else status)
        self.send_header("ETag", tag)
        self.send_header("Cache-Control", "no-cache")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if not unchanged:
            self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, since an open page sends a request twice a second."""
