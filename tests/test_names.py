import gzip

import pytest


@pytest.mark.parametrize("packed", [gzip.compress(b"text")])
def test_bytes_made_while_collecting_are_not_in_a_tests_name(request, packed):
    assert request.node.name.endswith("[packed]")
