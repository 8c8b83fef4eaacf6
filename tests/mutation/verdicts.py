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
#: A mutant that has not been tried, or whose trial crashed, has the outcome None.
KILLED, HUNG, SURVIVED = "killed", "hung", "survived"
_FUNCTIONS = ast.FunctionDef, ast.AsyncFunctionDef


class Verdicts(NamedTuple):
    killed: int
    hung: list[str]
    #: All the others, whether they survived or have no outcome.
    alive: list[str]


def read_verdicts(metas: list[Path]) -> Verdicts:
    killed, hung, alive = 0, [], []
    for meta in metas:
        outcomes = json.loads(meta.read_text())["outcomes"]
        others = [mutant for mutant, outcome in outcomes.items() if outcome != KILLED]
        killed += len(outcomes) - len(others)
        for mutant, name in zip(others, _describe(meta, others), strict=True):
            (hung if outcomes[mutant] == HUNG else alive).append(name)
    return Verdicts(killed, hung, alive)


def forget(meta: Path, *, keep_settled: bool) -> bool:
    """Have the file's mutants tried again, but perhaps not those that are killed or listed.

    Returns whether any is left to try.
    """
    data = json.loads(meta.read_text())
    outcomes = data["outcomes"]
    again = list(outcomes)
    if keep_settled:
        known = listed("exactly") + listed("but_for_rounding")
        alive = [mutant for mutant in outcomes if outcomes[mutant] == SURVIVED]
        names = list(_describe(meta, alive))
        unlisted = Counter(names) - known
        again = [mutant for mutant, name in zip(alive, names, strict=True) if name in unlisted]
    outcomes |= dict.fromkeys(again)
    meta.write_text(json.dumps(data))
    return None in outcomes.values()


def module_name(meta: Path) -> str:
    """With its folder, since two modules may share a name."""
    return f"{meta.parent.name}/{meta.name.partition('.')[0]}"


def listed(kind: str) -> Counter[str]:
    groups = tomllib.loads(EQUIVALENT.read_text())[kind]
    return Counter(name for group in groups if group["because"] for name in group["mutants"])


def _describe(meta: Path, mutants: list[str]) -> Iterator[str]:
    module = ast.parse(meta.with_suffix("").read_text() if mutants else "")
    classes = [node for node in module.body if isinstance(node, ast.ClassDef)]
    nodes = (node for scope in (module, *classes) for node in scope.body)
    code = {node.name: node for node in nodes if isinstance(node, _FUNCTIONS)}
    for mutant in mutants:
        stem = mutant.rpartition("__mutmut_")[0]
        before, after = (_lines(code[one]) for one in (f"{stem}__mutmut_orig", mutant))
        lines = itertools.zip_longest(before, after, fillvalue="")  # a `case` may be left out
        old, new = next(pair for pair in lines if pair[0] != pair[1])
        yield f"{module_name(meta)}.{stem[2:].replace('ǁ', '.')}: {marked(old, new)}"


def _lines(function: ast.FunctionDef) -> list[str]:
    """One for each statement, however the source is wrapped."""
    lines = ast.unparse(function).replace(function.name, "").splitlines()
    return [line.strip().removeprefix("_ = ") for line in lines]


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
