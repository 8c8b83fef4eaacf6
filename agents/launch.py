"""Where `hetopt-agent` starts. Imports take most of its start and memory, so it spares some."""

import gc
import importlib
import os
import sys
from importlib.util import find_spec


def main() -> None:
    gc.disable()  # imports make no garbage
    # Pydantic would search every installed package for plug-ins, and show them the keys.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    _spare_openssl()
    from agents.daemon import cli

    gc.freeze()  # collecting what the imports left would stall the agent in the middle of a repair
    gc.enable()
    cli.main()


def _spare_openssl() -> None:
    """It would be a tenth of the agent's memory. Only TLS needs it, and loads it for itself."""
    _import_without("asyncio", "ssl")
    # Python has hashes of its own, unless it was built without them.
    if find_spec("_md5") and (find_spec("_sha2") or find_spec("_sha256")):
        _import_without("hmac", "_hashlib")


def _import_without(module: str, optional: str) -> None:
    if optional not in sys.modules:
        sys.modules[optional] = None  # type: ignore[assignment]
        importlib.import_module(module)
        del sys.modules[optional]
