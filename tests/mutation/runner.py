"""A pytest plugin for the staged copy, which tries each mutant that has no outcome yet.

`mutmut run` starts pytest afresh for each mutant, which costs far more than the tests do. Here the
tests are collected once, and each mutant gets a fork that ends at its first failure.
"""

import gc
import importlib
import json
import mmap
import os
import signal
import sys
import time
from collections import defaultdict
from pathlib import Path

import pytest
from mutmut.mutation.trampoline import set_mutant_under_test
from mutmut.state import state

from tests.mutation.verdicts import HUNG, KILLED, SURVIVED

#: A test has hung once it has used this much CPU time, and ten times what it usually takes.
_SPARE_CPU_SECONDS = 1.0
#: Or once it has been blocked for this long.
_WALL_SECONDS = 15
#: What a fork exits with if a test fails. A crash of the runner itself must not count as a kill.
_TEST_FAILED = 10
_OUTCOMES = {0: SURVIVED, _TEST_FAILED: KILLED, -signal.SIGPROF: HUNG, -signal.SIGALRM: HUNG}

_SURVEY = Path("survey.json")


def pytest_addoption(parser):
    parser.addoption("--mutants-of", action="append", type=Path, help="a file's .meta")


def pytest_collection_modifyitems(items):
    items[:] = [item for item in items if not hasattr(item.function, "hypothesis")]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_makereport(item, call):
    """End the fork at once, since pytest takes longer to describe a failure than to find it."""
    if call.excinfo and not call.excinfo.errisinstance(pytest.skip.Exception):
        if not os.environ["MUTANT_UNDER_TEST"].count("."):
            print(f"{item.nodeid} fails with no mutant: {call.excinfo.exconly()}", file=sys.stderr)
        os._exit(_TEST_FAILED)


def pytest_runtestloop(session):
    if session.testsfailed or _in_fork(_survey, session.items):
        pytest.exit("the tests do not pass as they are", returncode=1)
    survey = json.loads(_SURVEY.read_text())
    for module in set(survey["modules"]) - set(sys.modules):  # or each fork would import them
        if module.partition(".")[0] != "tests":
            importlib.import_module(module)
    gc.freeze()
    trials = _Trials(session.items, survey["seconds"], survey["tests"])
    for meta in session.config.getoption("mutants_of"):
        trials.try_file(meta)
    return True


def _survey(items):
    """Run every test with no mutant. Note its CPU time, and the functions that it reaches."""
    seconds, tests = [], defaultdict(list)
    set_mutant_under_test("stats")
    for index, item in enumerate(items):
        state()._stats.clear()
        start = time.process_time()
        _run(item, items[index + 1] if index + 1 < len(items) else None)
        seconds.append(time.process_time() - start)
        for function in state()._stats:
            tests[function].append(index)
    modules = [name for name, one in sys.modules.items() if getattr(one, "__file__", None)]
    _SURVEY.write_text(json.dumps({"seconds": seconds, "tests": tests, "modules": modules}))


class _Trials:
    """Tests are known by their index in `items`."""

    def __init__(self, items, seconds, tests_by_function):
        self._items, self._seconds, self._tests = items, seconds, tests_by_function
        #: By function of the file in hand, its tests in the order in which to run them.
        self._ordered = {}
        #: The test that the fork is running, in memory that it shares with this process.
        self._running = memoryview(mmap.mmap(-1, 8)).cast("q")

    def try_file(self, meta):
        data, module = json.loads(meta.read_text()), ".".join(meta.parts).removesuffix(".py.meta")
        untried = [mutant for mutant, outcome in data["outcomes"].items() if outcome is None]
        start, self._ordered = time.monotonic(), {}
        for mutant in untried:
            tests = self._tests_of(module, mutant.rpartition("__mutmut_")[0])
            outcome = _OUTCOMES.get(_in_fork(self._run_tests, f"{module}.{mutant}", tests))
            if outcome == KILLED:  # The same test may well kill the function's next mutant.
                tests.insert(0, tests.pop(tests.index(self._running[0])))
            data["outcomes"][mutant] = outcome
        if untried:
            meta.write_text(json.dumps(data))
            print(f"{module}: {len(untried)} tried in {time.monotonic() - start:.1f} s", flush=True)

    def _tests_of(self, module, function):
        """The module's own tests come first, as the likeliest to kill, and then the quickest."""
        if function not in self._ordered:
            own = f"test_{module.rpartition('.')[2]}"
            self._ordered[function] = sorted(
                self._tests.get(f"{module}.{function}", []),
                key=lambda test: (self._items[test].path.stem != own, self._seconds[test]),
            )
        return self._ordered[function]

    def _run_tests(self, mutant, tests):
        set_mutant_under_test(mutant)
        _silence(sys.stderr)
        for test, following in zip(tests, [*tests[1:], None], strict=False):
            self._running[0] = test
            signal.setitimer(signal.ITIMER_PROF, _SPARE_CPU_SECONDS + 10 * self._seconds[test])
            signal.alarm(_WALL_SECONDS)
            _run(self._items[test], None if following is None else self._items[following])


def _run(item, following):
    item.ihook.pytest_runtest_protocol(item=item, nextitem=following)


def _silence(stream):
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _in_fork(function, *arguments):
    """The fork's exit code. Nothing that it caches or breaks can reach the next fork."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    code = 1
    try:
        _silence(sys.stdout)
        function(*arguments)
        code = 0
    finally:
        os._exit(code)
