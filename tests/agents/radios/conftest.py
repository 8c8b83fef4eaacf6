import pytest

from agents.radios.bank import RadioBank
from tests.agents.radios.support import Air


@pytest.fixture
def air(tmp_path):
    return Air(tmp_path)


@pytest.fixture
async def open_bank(tmp_path):
    banks = []

    async def opened(node="A", **radios):
        banks.append(bank := RadioBank(node, radios, tmp_path / "state"))
        await bank.open()
        return bank

    yield opened
    for bank in banks:
        await bank.close()
