import pytest

from tests.support import require_program


@pytest.fixture(params=["zeromq", "mqtt"])
def transport(request):
    if request.param == "mqtt":
        require_program("mosquitto")
    return request.param
