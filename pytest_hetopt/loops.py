"""One event loop for a test and its fixtures, where no other plug-in runs the test.

A network's sockets and timers belong to the loop that started it. If a fixture started it on one
loop and the test ran on another, the agents would never be heard.
"""

from __future__ import annotations

import asyncio
import contextlib
import inspect
import types
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import pytest


class _OwnLoop:
    """A loop that lasts until the test's last fixture has been torn down."""

    def __init__(self, item: pytest.Item) -> None:
        # Given a factory, a runner leaves the thread's current loop alone. Without one it would
        # unset that loop, and `asyncio.get_event_loop()` would fail in every later test.
        self.runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        #: The names of the fixtures that run on it.
        self.fixtures: set[str] = set()
        item.addfinalizer(self._close)
        self._item = item

    @classmethod
    def of(cls, item: pytest.Item) -> _OwnLoop:
        loop: _OwnLoop = vars(item).get("_hetopt_loop") or cls(item)
        vars(item)["_hetopt_loop"] = loop
        return loop

    def _close(self) -> None:
        del vars(self._item)["_hetopt_loop"]  # a plug-in may run the test again
        self.runner.close()

    def as_sync_fixture(self, fixture: Callable[..., Any]) -> Callable[..., Iterator[Any]]:
        if inspect.ismethod(fixture):  # pytest binds a class's fixture anew for each test
            return types.MethodType(self.as_sync_fixture(fixture.__func__), fixture.__self__)

        async def next_value(generator: Any) -> list[Any]:
            return [value] if (value := await anext(generator, self)) is not self else []

        def run(*arguments: Any, **keywords: Any) -> Iterator[Any]:
            started = fixture(*arguments, **keywords)
            if inspect.iscoroutine(started):
                yield self.runner.run(started)
                return
            while values := self.runner.run(next_value(started)):
                yield from values

        return run


@contextlib.contextmanager
def on_the_loop_of(item: pytest.Item, fixturedef: pytest.FixtureDef[Any]) -> Iterator[None]:
    """While a plain async fixture of a test that we run is set up, give pytest a sync one."""
    with pytest.MonkeyPatch.context() as patch:
        if _is_async(fixturedef.func) and _is_ours_to_run(item):
            loop = _OwnLoop.of(item)
            loop.fixtures.add(fixturedef.argname)
            patch.setattr(fixturedef, "func", loop.as_sync_fixture(fixturedef.func))
        yield


def run_if_async(
    item: pytest.Function, networks_loop: asyncio.AbstractEventLoop | None
) -> bool | None:
    """`networks_loop` is the loop on which a fixture has made a network, if one has."""
    if not inspect.iscoroutinefunction(item.obj):
        return None
    own = _OwnLoop.of(item)
    foreign = sorted(_loop_fixtures(item) - own.fixtures)
    if foreign and own.fixtures:
        pytest.fail(
            f"the fixtures {foreign[0]!r} and {min(own.fixtures)!r} would run on two event loops; "
            "declare both with @pytest_asyncio.fixture, and mark the test @pytest.mark.asyncio",
            pytrace=False,
        )
    wanted = inspect.signature(item.obj).parameters
    test = item.obj(**{name: value for name, value in item.funcargs.items() if name in wanted})
    if foreign and (loop := networks_loop or _current_loop()):
        loop.run_until_complete(test)
    else:
        own.runner.run(test)
    return True


def _is_async(function: object) -> bool:
    return inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)


def _is_ours_to_run(item: pytest.Item) -> bool:
    """Whether the test is async, and neither pytest-asyncio nor anyio will run it."""
    plugins = item.config.pluginmanager
    has_asyncio = plugins.hasplugin("asyncio") or plugins.hasplugin("pytest_asyncio.plugin")
    claimed = has_asyncio and item.get_closest_marker("asyncio") is not None
    claimed = claimed or "anyio_backend" in getattr(item, "fixturenames", ())
    return not claimed and inspect.iscoroutinefunction(getattr(item, "obj", None))


def _loop_fixtures(item: pytest.Function) -> set[str]:
    """The test's async fixtures, and `event_loop`, on which pytest-asyncio ran them before 1.0."""
    definitions = item._fixtureinfo.name2fixturedefs
    found = {name for name, defs in definitions.items() if _is_async(inspect.unwrap(defs[-1].func))}
    # The request, unlike the item, also lists what was asked for during the set-up.
    return found | {"event_loop"}.intersection(item._request.fixturenames)


def _current_loop() -> asyncio.AbstractEventLoop | None:
    """pytest-asyncio makes its fixtures' loop the thread's current one."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(RuntimeError):
        return asyncio.get_event_loop()
    return None
