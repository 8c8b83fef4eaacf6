"""The commands that `deploy` prints for starting with no supervisor."""

import os
import signal
import subprocess

import pytest

from coordinator.deployment import mosquitto
from tests.commands import hetopt_here
from tests.coordinator.backends.testbed.support import Deployment, eventually
from tests.networks import graph
from tests.support import require_program


def printed(deployment, *flags):
    done = hetopt_here(
        "deploy", deployment.folder / "scenario.json", "--out", deployment.out, *flags
    )
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.mark.extended
def test_the_commands_start_the_broker_and_the_agents_with_neither_on_the_path(
    tmp_path, monkeypatch
):
    require_program("mosquitto")
    folder = tmp_path / "it's $odd"
    folder.mkdir()
    deployment = Deployment(folder, graph({"S D": 1}), "--transport", "mqtt")
    monkeypatch.setenv("PATH", "/usr/bin:/bin")
    lines = printed(deployment, *deployment.flags).splitlines()
    commands = [line for line in lines if line.endswith("&")]
    assert len(commands) == 3  # the broker and two agents
    with subprocess.Popen(["sh", "-c", "\n".join([*commands, "wait"])], process_group=0) as shell:
        try:
            eventually(lambda: deployment.health("S") and deployment.health("D"))
            assert deployment.attach()["verdict"] == "optimal"
        finally:
            os.killpg(shell.pid, signal.SIGKILL)


def test_apparmor_and_docker_desktop_are_named_only_where_they_apply(tmp_path, monkeypatch):
    monkeypatch.setattr(mosquitto, "_PROFILE", tmp_path / "profile")
    deployment = Deployment(tmp_path, graph({"S D": 1}), "--transport", "mqtt")
    plain = printed(deployment, *deployment.flags)
    assert "AppArmor" not in plain and "Docker Desktop" not in plain
    (tmp_path / "profile").touch()
    warned = printed(deployment, "--target", "compose", "--transport", "mqtt")
    assert f'`"{deployment.out}/broker/*" r,` to /etc/apparmor.d/local/mosquitto' in warned
    assert "Docker Desktop needs host networking" in warned
