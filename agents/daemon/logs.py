"""One line for each log record on standard error, as text or as JSON."""

import json
import logging
from datetime import UTC, datetime

FORMATS = ("text", "json")
LEVELS = ("debug", "info", "warning", "error")


class LineFormatter(logging.Formatter):
    """A record's `fields`, given through `extra`, become keys of its JSON object."""

    def __init__(self, *, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json
        #: None until the configuration has been read.
        self.node: str | None = None

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        level, message = record.levelname.lower(), super().format(record)
        if not self.as_json:
            return escaped(f"{time} {level:7} {self.node}: {message}")
        common = {"time": time, "level": level, "node": self.node, "message": message}
        return json.dumps(common | getattr(record, "fields", {}))


def start_logging(log_format: str, level: str) -> LineFormatter:
    formatter = LineFormatter(as_json=log_format == "json")
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(level=level.upper(), handlers=[handler], force=True)
    return formatter


def escaped(text: str) -> str:
    """Escape control characters, with which a file or a peer could forge a line of the log."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
