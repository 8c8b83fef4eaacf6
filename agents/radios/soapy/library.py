"""Finding SoapySDR, which is optional, and is not on PyPI."""

import importlib
import sys
from typing import Any

from agents.radios.driver import RadioError

#: Where Debian and Ubuntu put the bindings, which a virtual environment does not see.
SYSTEM_PACKAGES = "/usr/lib/python3/dist-packages"


def load_library() -> Any:
    sys.path.append(SYSTEM_PACKAGES)
    try:
        return importlib.import_module("SoapySDR")
    except ImportError:
        version = f"{sys.version_info.major}.{sys.version_info.minor}"
        raise RadioError(
            f"SoapySDR is not installed for Python {version}. On Debian or Ubuntu, use the "
            "system's Python, and `apt install --no-install-recommends python3-soapysdr` with "
            "your radio's module, such as soapysdr-module-uhd",
        ) from None
    finally:
        sys.path.pop()  # or the system's other packages could stand in for missing ones
