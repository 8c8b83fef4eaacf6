"""What became of each mutant, under a name that outlasts edits to other lines."""

import ast
import itertools
import json
import re
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

EQUIVALENT = Path(__file__).with_name("equivalent.toml")
#: mutmut's exit codes for a failed test, and for tests that never end.
_FAILED, _HUNG = (1, 3), (-24, 24, 36, 152)


class Verdicts(NamedTuple):
    killed: int
    hung: list[str]
    #: All the others, whether they survived, met no test or were never run.
    alive: list[str]


def read_verdicts(mutants: Path) -> Verdicts:
    killed, hung, alive = 0, [], []
    for meta in sorted(mutants.rglob("*.py.meta")):
        codes = json.loads(meta.read_text())["exit_code_by_key"]
        killed += sum(code in _FAILED for code in codes.values())
        keys = [key for key, code in codes.items() if code not in _FAILED]
        for key, name in zip(keys, _describe(meta.with_suffix(""), keys), strict=True):
            (hung if codes[key] in _HUNG else alive).append(name)
    return Verdicts(killed, hung, alive)


def forget_survivors(mutants: Path) -> None:
    """So that mutmut tries them again, with the tests as they are now."""
    (mutants / "mutmut-stats.json").unlink(missing_ok=True)
    for meta in mutants.rglob("*.py.meta"):
        data = json.loads(meta.read_text())
        codes = data["exit_code_by_key"]
        codes |= {key: None for key, code in codes.items() if code not in _FAILED}
        meta.write_text(json.dumps(data))


def listed(kind: str) -> Counter[str]:
    groups = tomllib.loads(EQUIVALENT.read_text())[kind]
    return Counter(name for group in groups if group["because"] for name in group["mutants"])


def _describe(path: Path, keys: list[str]) -> Iterator[str]:
    functions = ast.walk(ast.parse(path.read_text())) if keys else ()
    code = {node.name: node for node in functions if isinstance(node, ast.FunctionDef)}
    for key in keys:
        name = key.rpartition(".")[2]
        stem = name.rpartition("__mutmut_")[0]
        before, after = (_lines(code[one]) for one in (f"{stem}__mutmut_orig", name))
        old, new = next(pair for pair in zip(before, after, strict=False) if pair[0] != pair[1])
        yield f"{path.stem}.{stem[2:].replace('ǁ', '.')}: {marked(old, new)}"


def _lines(function: ast.FunctionDef) -> list[str]:
    """One for each statement, however the source is wrapped."""
    return [line.strip() for line in ast.unparse(function).replace(function.name, "").splitlines()]


def marked(old: str, new: str) -> str:
    """The line, with its change as «old → new»."""
    before, after = (re.findall(r"[\w.]+|[<>=!+*/|&-]+|.", line) for line in (old, new))
    head = _common_start(before, after)
    before, after = before[len(head) :], after[len(head) :]
    tail = _common_start(before[::-1], after[::-1])[::-1]
    was, now = ("".join(part[: len(part) - len(tail)]) for part in (before, after))
    return f"{''.join(head)}«{was} → {now}»{''.join(tail)}"


def _common_start(one: list[str], other: list[str]) -> list[str]:
    pairs = zip(one, other, strict=False)
    return [word for word, _ in itertools.takewhile(lambda pair: pair[0] == pair[1], pairs)]
