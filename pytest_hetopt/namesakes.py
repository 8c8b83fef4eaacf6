"""A project's own `protocol`, `agents` or `coordinator`, in tests that do not use hetopt."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

import pytest

_NAMES = frozenset({"protocol", "agents", "coordinator"})
_ROOT = Path(__file__).resolve().parent.parent


def protect_namesakes(config: pytest.Config) -> None:
    # pytest rewrites the asserts of every package that comes with a plug-in, and knows them only
    # by name. That would change the message of each AssertionError in the project's own package.
    # There is no public way to undo it.
    hook = getattr(config.pluginmanager, "rewrite_hook", None)
    getattr(hook, "_must_rewrite", set()).difference_update(_NAMES)

    finder = _NamesakeFinder()
    sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
    config.add_cleanup(lambda: sys.meta_path.remove(finder) if finder in sys.meta_path else None)


class _NamesakeFinder:
    """Finds what the project would import by these names if hetopt were not installed.

    Python prefers our packages to a folder with no `__init__.py`, wherever that is on the path, and
    to a package that lies later on the path, as one installed with `pip install -e` does.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in _NAMES:
            return None
        others = [one for one in sys.path if not os.path.isdir(os.path.join(one, "pytest_hetopt"))]
        spec, in_use = PathFinder.find_spec(name, others), "hetopt" in sys.modules
        if spec is None or spec.origin is not None:
            # Once hetopt is in use, `hetopt._neighbours` deals with a package of the same name.
            return None if in_use else spec
        # A folder with no __init__.py shares the name with ours, so both sets of modules import.
        theirs, ours = list(spec.submodule_search_locations or ()), str(_ROOT / name)
        spec.submodule_search_locations = [ours, *theirs] if in_use else [*theirs, ours]
        return spec
