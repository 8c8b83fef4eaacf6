"""The copy of the project in which mutmut has given each function its mutants.

Beside each mutated file is `NAME.py.meta`, which holds what has become of them.
"""

import ast
import contextlib
import hashlib
import json
from pathlib import Path

from tests.mutation.targets import TARGETS
from tests.support import ROOT

_COPIED = "agents", "coordinator", "examples", "hetopt", "protocol", "tests"
_SETTINGS = '''
[tool.mutmut]
source_paths = ["agents", "coordinator", "protocol"]
# The wording of messages, and calls that lack an argument or pass None, which mypy refuses.
disable_mutation_types = ["string", "argument"]
track_dependencies = false

[tool.pytest.ini_options]
addopts = """
-p tests.mutation.runner -p pytest_asyncio.plugin -p no:terminal -p no:cacheprovider -p no:logging
-p no:warnings --import-mode=importlib --assert=plain -s -m 'not slow and not extended'
"""
asyncio_mode = "auto"
'''


def stage(folder: Path) -> None:
    """Bring the copy up to date. A function that has not changed keeps its mutants' outcomes."""
    _write_if_changed(folder / "pyproject.toml", _SETTINGS.encode())
    wanted = _files(ROOT)
    for name in _files(folder) - wanted:
        if not (name.suffix == ".meta" and _is_mutated(name) and name.with_suffix("") in wanted):
            (folder / name).unlink()
    for name in sorted(wanted):
        if name.suffix == ".py" and _is_mutated(name):
            _mutate(name, folder)
        else:
            _write_if_changed(folder / name, (ROOT / name).read_bytes())


def undecorated(source: str) -> str:
    """mutmut passes over decorated functions, so `@property` becomes `name = property(name)`."""
    lines, module = source.splitlines(), ast.parse(source)
    classes = [node for node in module.body if isinstance(node, ast.ClassDef)]
    for function in (node for scope in (module, *classes) for node in scope.body):
        if isinstance(function, ast.FunctionDef) and len(function.decorator_list) == 1:
            (decorator,) = function.decorator_list
            if (text := ast.unparse(decorator)) not in ("classmethod", "staticmethod"):
                name, indent = function.name, " " * function.col_offset
                lines[decorator.lineno - 1] = ""
                lines[function.end_lineno - 1] += f"\n{indent}{name} = {text}({name})"
    return "\n".join(lines) + "\n"


def with_droppable_calls(source: str) -> str:
    """mutmut never removes a statement, so a call such as `os.fsync(file)` becomes an assignment.

    Its mutant `_ = None` then leaves the call out.
    """
    lines = source.encode().splitlines(keepends=True)  # columns are counted in bytes
    kinds = ast.FunctionDef, ast.AsyncFunctionDef
    functions = (node for node in ast.walk(ast.parse(source)) if isinstance(node, kinds))
    for node in {node for function in functions for node in ast.walk(function)}:
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Call):
            line, column = lines[node.lineno - 1], node.col_offset
            lines[node.lineno - 1] = line[:column] + b"_ = " + line[column:]
    return b"".join(lines).decode()


def _mutate(name: Path, folder: Path) -> None:
    from mutmut.mutation.file_mutation import mutate_file_contents

    source = with_droppable_calls(undecorated((ROOT / name).read_text()))
    digest, path = hashlib.sha256(source.encode()).hexdigest(), folder / f"{name}.meta"
    old = json.loads(path.read_text()) if path.exists() else {"functions": {}, "outcomes": {}}
    if old.get("source") == digest:
        return
    with contextlib.chdir(folder):  # mutmut reads its settings from the working directory
        mutated = mutate_file_contents(str(name), source)
    functions, outcomes = mutated.hash_by_function_name, {}
    for mutant in mutated.mutant_names:
        function = mutant.rpartition("__mutmut_")[0]
        unchanged = old["functions"].get(function) == functions[function]
        outcomes[mutant] = old["outcomes"].get(mutant) if unchanged else None
    _write_if_changed(folder / name, mutated.code.encode())
    path.write_text(json.dumps({"source": digest, "functions": functions, "outcomes": outcomes}))


def _is_mutated(name: Path) -> bool:
    return any(target.holds(name) for target in TARGETS)


def _files(root: Path) -> set[Path]:
    paths = (path for folder in _COPIED for path in (root / folder).rglob("*"))
    return {p.relative_to(root) for p in paths if "__pycache__" not in p.parts and p.is_file()}


def _write_if_changed(path: Path, content: bytes) -> None:
    """A file that is left alone need not be compiled again."""
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
