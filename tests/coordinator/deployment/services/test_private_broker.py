"""When the mosquitto of a run cannot start, the user is told why."""

import os

import pytest

import hetopt
from coordinator.deployment import mosquitto
from tests.networks import graph
from tests.support import require_program


@pytest.fixture
def failure(tmp_path, monkeypatch):
    """The error of a run whose `mosquitto` is this shell script."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(mosquitto, "_PROFILE", tmp_path / "profile")

    async def run(script):
        (tmp_path / "mosquitto").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "mosquitto").chmod(0o755)
        with pytest.raises(hetopt.HetoptError, match="mosquitto stopped as it started") as raised:
            async with hetopt.EmulatedNetwork(graph({"S D": 1}), transport="mqtt"):
                pass
        return str(raised.value)

    return run


async def test_the_brokers_own_words_are_shown(failure):
    real = require_program("mosquitto")
    message = await failure(f'echo "password_file /no/such/file" >>"$2"; exec {real} "$@"')
    assert "/no/such/file" in message
    assert "AppArmor" not in message


async def test_a_configuration_that_it_cannot_open_points_to_apparmor(failure):
    message = await failure(f'rm "$2"; exec {require_program("mosquitto")} "$@"')
    assert "Unable to open config file" in message
    assert '/hetopt-*/mosquitto.*" rw,` to /etc/apparmor.d/local/mosquitto' in message


async def test_a_silent_exit_points_to_apparmor_where_there_is_a_profile(failure, tmp_path):
    (tmp_path / "profile").touch()
    assert "AppArmor" in await failure("exit 3")
