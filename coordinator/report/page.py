"""The files in `assets` and a run's data, put together as one HTML document."""

import base64
import hashlib
import json
from importlib.resources import files
from string import Template
from typing import Any

# They share one scope, and each may use those before it.
_SCRIPTS = (
    *("elements", "format", "replay", "labels", "overlays", "delivery", "map", "legend"),
    *("account", "timeline", "header", "tables", "message", "overheard", "node", "main"),
)


def page_html(data: dict[str, Any], *, live: bool = False) -> str:
    """The policy lets only this page's own script and style run, and nothing be fetched."""
    style = "".join(_asset(f"{name}.css") for name in ("page", "tables", "drawing", "message"))
    script = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        f"img-src data:; connect-src '{'self' if live else 'none'}'"
    )
    return Template(_asset("page.html")).substitute(
        policy=policy,
        style=f"<style>{style}</style>",
        script=f'<script type="module">{script}</script>',
        data=data_json(data),
        live=json.dumps(live),
    )


def data_json(data: dict[str, Any]) -> str:
    """With no `<` in it, no name can end the script element that holds it."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")


def _asset(name: str) -> str:
    return (files("coordinator.report") / "assets" / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
