"""The pytest plug-in: the fixture `hetopt_network`, and the flags that say how it runs.

Every run of pytest loads this, so it lies outside `hetopt` and imports that only for the fixture.
"""

import inspect
from collections.abc import Generator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from pluggy import Result

    from pytest_hetopt.networks import Networks

_FIXTURE = "hetopt_network"
_NETWORKS: "pytest.StashKey[Networks]" = pytest.StashKey()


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


@pytest.fixture(name=_FIXTURE)
def _networks(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> "Networks":
    """Makes a network for `async with`, from a scenario and the arguments of `SimulatedNetwork`."""
    import hetopt  # noqa: F401 - it must come before its insides

    # isort: split
    from pytest_hetopt.networks import Networks

    way, seed = map(request.config.getoption, ("hetopt", "hetopt_seed"))
    networks = request.node.stash[_NETWORKS] = Networks(way, seed, tmp_path_factory)
    return networks


def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> bool | None:
    """Run an async test that uses the fixture, unless another plug-in has taken it on."""
    test = pyfuncitem.obj
    if _NETWORKS not in pyfuncitem.stash or not inspect.iscoroutinefunction(test):
        return None
    import asyncio

    wanted = inspect.signature(test).parameters
    asyncio.run(test(**{k: value for k, value in pyfuncitem.funcargs.items() if k in wanted}))
    return True


@pytest.hookimpl(hookwrapper=True)  # the older form, which a user's pytest 7 knows too
def pytest_runtest_makereport(
    item: pytest.Item,
) -> "Generator[None, Result[pytest.TestReport], None]":
    report = (yield).get_result()
    if report.failed and _NETWORKS in item.stash:
        report.sections.extend(("hetopt", text) for text in item.stash[_NETWORKS].post_mortems())
