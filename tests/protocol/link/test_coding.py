"""The frame of a message, and the energy that it needs."""

import pytest

from protocol.link.coding import (
    MAX_LENGTH,
    Frame,
    first_energy,
    least_symbols,
    repeat_energy,
    wrong_message_bound,
)


@pytest.mark.parametrize(
    ("length", "frame"),
    [
        (1, (1, 1, 36, 256)),
        (21, (1, 21, 36, 1024)),
        (22, (1, 22, 36, 2048)),
        (128, (1, 128, 36, 8192)),
        (129, (2, 65, 37, 4096)),
        (257, (3, 86, 38, 4096)),
        (MAX_LENGTH, (512, 128, 45, 8192)),
    ],
)
def test_a_message_is_cut_into_equal_blocks_that_are_coded_at_least_fivefold(length, frame):
    assert Frame.of(length) == frame


@pytest.mark.parametrize("length", [0, MAX_LENGTH + 1])
def test_a_length_out_of_range_is_refused(length):
    with pytest.raises(ValueError, match=f"not {length}"):
        Frame.of(length)


def test_every_pilot_and_coded_bit_gets_a_complex_sample():
    # 40 pilots, and two blocks of 557 bits. Five times that, up to a power of two, is 4096.
    assert least_symbols(129) == 2 * (40 + 2 * 4096)


def test_energy_follows_the_fit_to_the_decoder_and_a_repeat_brings_a_fifth():
    assert first_energy(8) == pytest.approx(2 * 100 * (0.87 + 0.565))
    assert first_energy(512) == pytest.approx(2 * 4 * 1062 * 1.04337 * 1.04, rel=1e-5)
    assert repeat_energy(8) == pytest.approx(first_energy(8) / 5)


@pytest.mark.parametrize("length", [1, 256, MAX_LENGTH])
def test_a_wrong_message_is_just_under_one_in_a_million_at_any_length(length):
    assert 0.99e-6 < wrong_message_bound(length) < 1e-6
