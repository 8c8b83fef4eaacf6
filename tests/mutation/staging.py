"""The copy of the project that mutmut works on."""

import ast
import shutil
from pathlib import Path

import tomli_w

from tests.support import ROOT

MUTATED = "protocol/core", "protocol/link"
_BESIDE = "agents", "coordinator", "hetopt"
#: A survivor costs every test that reaches it, so only those that take milliseconds are run.
_SUITE = "tests/protocol/link", "tests/protocol/core/units"
_CONFTEST = """
def pytest_collection_modifyitems(items):
    items[:] = [item for item in items if not hasattr(item.function, "hypothesis")]
"""


def stage(stage: Path, patterns: list[str]) -> None:
    for folder in "protocol", "tests", *_BESIDE:
        for path in (ROOT / folder).rglob("*.py"):
            name, text = path.relative_to(ROOT), path.read_text()
            if name.as_posix() == "tests/conftest.py":
                text = _CONFTEST
            elif name.as_posix().startswith(MUTATED):
                text = undecorated(text)
            _write_if_changed(stage / name, text)
    for copy in stage.glob("tests/**/*.py"):
        if not (ROOT / copy.relative_to(stage)).exists():
            copy.unlink()
    shutil.rmtree(stage / "mutants" / "tests", ignore_errors=True)
    mutmut = {
        "source_paths": ["protocol"],
        "only_mutate": patterns,
        "also_copy": list(_BESIDE),
        "pytest_add_cli_args_test_selection": list(_SUITE),
        "pytest_add_cli_args": ["--import-mode=importlib", "--assert=plain", "--tb=no", "-s"]
        + [f"-pno:{name}" for name in ("cacheprovider", "faulthandler", "unraisableexception")],
        # The wording of messages, and calls that lack an argument or pass None, which mypy refuses.
        "disable_mutation_types": ["string", "argument"],
        "use_git_change_detection": False,
        "track_dependencies": False,
    }
    tools = {"mutmut": mutmut, "pytest": {"ini_options": {"pythonpath": ["."]}}}
    _write_if_changed(stage / "pyproject.toml", tomli_w.dumps({"tool": tools}))


def undecorated(source: str) -> str:
    """mutmut passes over decorated methods, so `@property` becomes `name = property(name)`."""
    lines = source.splitlines()
    classes = (node for node in ast.parse(source).body if isinstance(node, ast.ClassDef))
    for method in (node for one in classes for node in one.body):
        if isinstance(method, ast.FunctionDef) and len(method.decorator_list) == 1:
            (decorator,) = method.decorator_list
            if (text := ast.unparse(decorator)) not in ("classmethod", "staticmethod"):
                lines[decorator.lineno - 1] = ""
                lines[method.end_lineno - 1] += f"\n    {method.name} = {text}({method.name})"
    return "\n".join(lines) + "\n"


def _write_if_changed(path: Path, text: str) -> None:
    """mutmut keeps its verdicts on a file that has not been touched."""
    if not path.exists() or path.read_text() != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
