import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The usual timeout is there to end a test that hangs. A slow check gets an hour."""
    for item in items:
        if item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.timeout(3600))


def pytest_make_parametrize_id(val, argname):
    """Every worker must give a test the same name, and bytes may hold the time, as gzip's do."""
    return argname if isinstance(val, bytes) else None
