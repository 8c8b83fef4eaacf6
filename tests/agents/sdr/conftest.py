import subprocess
from pathlib import Path

import pytest

from agents.radios.driver import RadioError
from agents.radios.soapy.device import load_library
from tests.agents.sdr.lab import Lab
from tests.support import require, require_program


@pytest.fixture(scope="session")
def module(tmp_path_factory):
    """The module of `device.cpp`, built against the real SoapySDR."""
    try:
        load_library()
    except RadioError as error:
        require(False, f"the package python3-soapysdr ({error})")
    built = tmp_path_factory.mktemp("soapy") / "folder.so"
    source = Path(__file__).with_name("device.cpp")
    flags = ["-std=c++17", "-O1", "-shared", "-fPIC", "-lSoapySDR", "-o", built]
    done = subprocess.run([require_program("c++"), source, *flags], capture_output=True, text=True)
    require("SoapySDR/Device.hpp: No such" not in done.stderr, "the package libsoapysdr-dev")
    assert done.returncode == 0, done.stderr
    return built


@pytest.fixture
def profile():
    """The kind of radio that the lab has. A test chooses others by a parameter of this name."""
    return "plain"


@pytest.fixture
def lab(module, tmp_path, profile):
    return Lab(module, tmp_path / "air", profile)
