"""The root finder, on answers of any magnitude and on awkward functions."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.link.roots import largest_within

magnitudes = st.floats(-150, 150).map(lambda exponent: 10.0**exponent)
SHAPES = {
    "linear": lambda x: x,
    "root": math.sqrt,
    "square": lambda x: x * x,
    "logarithm": lambda x: math.log1p(x) / math.log(2),
    "flat, then steep": lambda x: max(0.5, 100 * x - 99),
    "jump": lambda x: 0.1 if x <= 1 else 7.0,
    "wall": lambda x: x / 2 if x <= 1 else math.inf,
}


@pytest.mark.parametrize("shape", SHAPES)
@given(answer=magnitudes, guess=magnitudes, limit=magnitudes)
def test_the_answer_is_found_and_never_overshot(shape, answer, guess, limit):
    def function(x):
        return limit * SHAPES[shape](x / answer)

    found = largest_within(function, limit, guess)
    assert function(found) <= limit
    assert found == pytest.approx(answer, rel=1e-11, abs=0)


@given(ceiling=magnitudes, guess=magnitudes)
def test_the_ceiling_is_the_answer_when_it_is_within_the_limit(ceiling, guess):
    assert largest_within(lambda x: x, 2 * ceiling, guess, ceiling) == ceiling


def test_zero_is_the_answer_when_nothing_else_fits():
    assert largest_within(lambda x: 2.0 if x else 0.0, 1.0, guess=1.0) == 0


def tried(function, guess, limit=1.0, ceiling=math.inf):
    points = []
    largest_within(lambda x: points.append(x) or function(x), limit, guess, ceiling)
    return points


def test_a_linear_function_takes_one_step_which_aims_just_under_the_limit():
    assert tried(lambda x: x, 7.0, limit=2.0) == [7, pytest.approx(2 - 1e-13, rel=2e-15, abs=0)]


@pytest.mark.parametrize("guess", [2.0, 2 * (1 - 1e-13)])
def test_a_guess_within_the_tolerance_is_the_answer(guess):
    assert tried(lambda x: x, guess, limit=2.0) == [guess]


def test_the_search_ends_at_the_ceiling():
    assert tried(lambda x: x, 0.1, ceiling=0.5) == [0.1, 0.5]


@pytest.mark.parametrize(("height", "last"), [(0.0, 256.0**2), (math.inf, 256.0**-2)])
def test_with_no_slope_to_follow_it_strides_by_factors_of_256(height, last):
    assert tried(lambda _: height, 1.0)[2] == last


@pytest.mark.parametrize(
    ("shape", "steps"),
    [
        ("root", [16, 8, 18]),
        ("square", [32, 12, 16]),
        ("logarithm", [8, 7, 20]),
        ("flat, then steep", [20, 22, 20]),
        ("jump", [53, 49, 52]),
        ("wall", [50, 47, 49]),
    ],
)
def test_secants_and_then_bisection_take_this_many_steps(shape, steps):
    assert [len(tried(SHAPES[shape], guess)) for guess in (1e-6, 0.3, 1e6)] == steps
