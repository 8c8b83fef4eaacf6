"""Living beside a user's packages that have the names of ours.

Where `agents` is the user's, ours is loaded under another name, and the import statements of our
own modules are pointed at that. Nothing changes for any other module.
"""

import builtins
import importlib.util
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

_ROOT = Path(__file__).resolve().parent.parent
_ALIAS = "_hetopt_agents"


def make_room() -> None:
    """Raises `ImportError` if a package that cannot be lived with is in the way."""
    for name in ("protocol", "coordinator"):
        if other := _other_called(name):
            raise ImportError(
                f"hetopt needs the import name {name!r}, but {other} has taken it. "
                "Rename that, or move it inside another package.",
                name="hetopt",
            )
    if _other_called("agents"):
        sys.meta_path.insert(0, _Finder())


def _other_called(name: str) -> str | None:
    """What `import name` gives, unless that is ours."""
    if module := sys.modules.get(name):
        file, folders = getattr(module, "__file__", None), getattr(module, "__path__", None)
    elif spec := importlib.util.find_spec(name):
        file, folders = spec.origin, spec.submodule_search_locations
    else:
        return None
    place = next(iter(folders or ()), file)
    if place is None:
        return repr(module or spec)
    return None if Path(place).resolve() == (_ROOT / name).resolve() else str(place)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = None
        if name == _ALIAS:
            spec = importlib.util.spec_from_file_location(name, _ROOT / "agents" / "__init__.py")
        elif name.startswith((f"{_ALIAS}.", "coordinator.", "hetopt.")):
            spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        """A module's functions keep its built-ins, so their late imports are pointed too."""
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import_ours}
        super().exec_module(module)


def _import_ours(name: str, *arguments: Any, **keywords: Any) -> ModuleType:
    if name.partition(".")[0] == "agents":
        name = _ALIAS + name.removeprefix("agents")
    return builtins.__import__(name, *arguments, **keywords)
