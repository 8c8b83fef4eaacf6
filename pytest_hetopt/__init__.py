"""The pytest plug-in: the fixture `hetopt_network`, and the flags that say how it runs.

Every run of pytest loads this, whether or not a test uses hetopt. So it lies outside `hetopt`,
imports that only for the fixture, and uses nothing that pytest 6.2 lacks.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import TYPE_CHECKING, Any

import pytest

from pytest_hetopt.namesakes import protect_namesakes

if TYPE_CHECKING:
    from pluggy import Result

    from pytest_hetopt.networks import NetworkFactory

_FIXTURE = "hetopt_network"


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("hetopt")
    group.addoption(
        "--hetopt",
        choices=("virtual", "zeromq", "mqtt"),
        default="virtual",
        help=f"run {_FIXTURE} in virtual time (the default), or on processes over this transport",
    )
    group.addoption(
        "--hetopt-seed", type=int, default=0, metavar="N", help="for networks that are given none"
    )


@pytest.hookimpl(tryfirst=True)
def pytest_load_initial_conftests(early_config: pytest.Config) -> None:
    protect_namesakes(early_config)


@pytest.fixture(name=_FIXTURE)
def _network_factory(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> NetworkFactory:
    """Makes a network for `async with`, from a scenario and the arguments of `SimulatedNetwork`."""
    if "anyio_backend" in request.fixturenames:
        backend = request.getfixturevalue("anyio_backend")
        if (backend if isinstance(backend, str) else backend[0]) != "asyncio":
            pytest.skip("hetopt's networks run on asyncio")
    import hetopt  # noqa: F401 - it must be imported before `coordinator` and `agents`

    # isort: split
    from pytest_hetopt.networks import NetworkFactory

    way, seed = map(request.config.getoption, ("hetopt", "hetopt_seed"))
    factory = vars(request.node)["_hetopt_factory"] = NetworkFactory(way, seed, tmp_path_factory)
    return factory


def _factory_of(item: pytest.Item) -> NetworkFactory | None:
    """An attribute holds it, because `item.stash` came only with pytest 7."""
    return getattr(item, "_hetopt_factory", None)


# The innermost wrapper, so that it sees which fixtures the other plug-ins have left unclaimed.
@pytest.hookimpl(hookwrapper=True, trylast=True)
def pytest_fixture_setup(
    fixturedef: pytest.FixtureDef[Any], request: pytest.FixtureRequest
) -> Generator[None, object, None]:
    if fixturedef.scope != "function" or _FIXTURE not in request.fixturenames:
        yield
        return
    from pytest_hetopt.loops import on_the_loop_of

    with on_the_loop_of(request.node, fixturedef):
        yield


def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> bool | None:
    """Run an async test that uses the fixture, unless another plug-in has taken it on."""
    if (factory := _factory_of(pyfuncitem)) is None:
        return None
    from pytest_hetopt.loops import run_if_async

    return run_if_async(pyfuncitem, factory.loop)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item,
) -> Generator[None, Result[pytest.TestReport], None]:
    outcome = yield
    if (factory := _factory_of(item)) and (report := outcome.get_result()).failed:
        report.sections.extend(("hetopt", text) for text in factory.post_mortems())
