"""Import-name clashes between our packages and a user's.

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
    """Alias our `agents` if need be. Raises `ImportError` if another of our names is taken."""
    for name in ("protocol", "coordinator"):
        if other := _foreign_package(name):
            raise ImportError(
                f"hetopt needs the import name {name!r}, but {other} has taken it. "
                "Rename that, or move it inside another package.",
                name="hetopt",
            )
    if _foreign_package("agents"):
        sys.meta_path.insert(0, _AliasFinder())


def _foreign_package(name: str) -> str | None:
    """Where `import name` leads, or None if that is our package or nowhere."""
    if module := sys.modules.get(name):
        file, folders = getattr(module, "__file__", None), getattr(module, "__path__", None)
        if isinstance(folders, list) and any(_is_ours(one, name) for one in folders[1:]):
            return _take_precedence(name, folders)
    elif spec := importlib.util.find_spec(name):
        file, folders = spec.origin, spec.submodule_search_locations
    else:
        return None
    place = next(iter(folders or ()), file)
    if place is None:
        return repr(module or spec)
    return None if _is_ours(place, name) else str(place)


def _is_ours(folder: str, name: str) -> bool:
    return Path(folder).resolve() == (_ROOT / name).resolve()


def _take_precedence(name: str, folders: list[str]) -> str | None:
    """Move our folder to the front of a package that the pytest plug-in has made of two.

    Gives the user's module instead, if one is already loaded in the place of one of ours.
    """
    for child, module in list(sys.modules.items()):
        if child.rpartition(".")[0] == name:
            ours, loaded = PathFinder.find_spec(child, [str(_ROOT / name)]), module.__spec__
            if ours and loaded and ours.origin != loaded.origin:
                return loaded.origin or repr(module)
    folders.sort(key=lambda folder: not _is_ours(folder, name))
    return None


class _AliasFinder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = None
        if name == _ALIAS:
            spec = importlib.util.spec_from_file_location(name, _ROOT / "agents" / "__init__.py")
        elif name.startswith((f"{_ALIAS}.", "coordinator.", "hetopt.")):
            spec = PathFinder.find_spec(name, path)
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _AliasLoader(name, spec.loader.path)
        return spec


class _AliasLoader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        """Functions use their module's built-ins, so imports inside them are redirected too."""
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import_ours}
        super().exec_module(module)


def _import_ours(name: str, *arguments: Any, **keywords: Any) -> ModuleType:
    if name.partition(".")[0] == "agents":
        name = _ALIAS + name.removeprefix("agents")
    return builtins.__import__(name, *arguments, **keywords)
