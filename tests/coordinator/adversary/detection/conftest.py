import json

import pytest

from coordinator.adversary.detection.sources import load_transmission
from tests.coordinator.adversary.detection.hop import ONE_HOP


@pytest.fixture
def one_hop(tmp_path):
    """The plan of one hop with some keys changed. Its scenario is `tmp_path / "hop.json"`."""

    def load(**changes):
        (tmp_path / "hop.json").write_text(json.dumps(ONE_HOP | changes))
        return load_transmission(tmp_path / "hop.json")

    return load
