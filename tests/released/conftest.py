import shutil
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path):
    """A copy of the data. Git keeps no file private, and agents refuse a key that is not."""
    copy = shutil.copytree(Path(__file__).with_name("data"), tmp_path / "released")
    for path in copy.rglob("*"):
        path.chmod(0o700 if path.is_dir() else 0o600)
    return copy
