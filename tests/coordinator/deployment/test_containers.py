"""The Dockerfile and deploy's Compose files, really run: `make check-containers`."""

import contextlib
import json
import signal

import pytest

from tests.coordinator.backends.testbed.support import (
    LINE,
    LINE_LOSS_DB,
    STEPPED,
    Deployment,
    eventually,
    folder_radios,
    radio_watts,
)
from tests.coordinator.deployment.docker import build_image, private_daemon
from tests.networks import DIAMOND, graph
from tests.support import ROOT

pytestmark = pytest.mark.slow

IMAGE = "hetopt:checked"
COMPOSE = "--target", "compose", "--image", IMAGE


@pytest.fixture(scope="module")
def docker():
    with private_daemon() as docker:
        build_image(docker, IMAGE)
        yield docker


@contextlib.contextmanager
def running(docker, deployment):
    def compose(*arguments, **options):
        return docker(*arguments, program="docker-compose", cwd=deployment.out, **options).stdout

    try:
        compose("up", "-d")
        yield compose
    finally:
        print(compose("logs", "--no-color", "--tail", "8", check=False))
        compose("down")


@pytest.mark.parametrize("transport", ["zeromq", "mqtt"])
def test_containers_reach_the_optimum(docker, tmp_path, transport):
    deployment = Deployment(tmp_path, graph(DIAMOND), *COMPOSE, "--transport", transport)
    with running(docker, deployment) as compose:
        eventually(lambda: all(map(deployment.health, deployment.nodes)))
        result = deployment.attach()
        assert (result["verdict"], result["route"]) == ("optimal", ["S", "a", "D"])
        assert compose("exec", "-T", "s", "id", "-u").strip() == "10001"  # the image's user
        assert "is running" in compose("exec", "-T", "s", "hetopt-agent", "--health")

        compose("stop", "a")
        relay = compose("ps", "-q", "a").strip()
        assert json.loads(docker("inspect", relay).stdout)[0]["State"]["ExitCode"] == 0
        eventually(lambda: deployment.on_air().keys() == {"S", "b"})
        compose("start", "a")
        eventually(lambda: deployment.on_air().keys() == {"S", "a"})


def test_a_radio_falls_silent_when_the_agent_in_its_container_is_killed(docker, tmp_path):
    air = tmp_path / "air"
    air.mkdir()
    air.chmod(0o777)
    hosts = folder_radios("/air", LINE_LOSS_DB, "python3", "/radios")
    deployment = Deployment(tmp_path, graph(LINE, modes=STEPPED), *COMPOSE, hosts=hosts)
    extra = {"volumes": [f"{air}:/air", f"{ROOT}/examples/radios:/radios:ro"], "restart": "no"}
    override = {"services": dict.fromkeys("srd", extra)}
    (deployment.out / "compose.override.yaml").write_text(json.dumps(override))
    with running(docker, deployment) as compose:
        eventually(lambda: all(map(deployment.health, deployment.nodes)))
        assert deployment.attach("--sound")["route"] == ["S", "R", "D"]
        eventually(lambda: radio_watts(air, "R") > 0)
        relay = compose("ps", "-q", "r").strip()
        docker("exec", relay, "sh", "-c", f"kill -KILL {deployment.health('R')['pid']}")
        assert docker("wait", relay).stdout.strip() == str(128 + signal.SIGKILL)
        assert radio_watts(air, "R") == 0
        assert "the radios are silent" in compose("logs", "r")
