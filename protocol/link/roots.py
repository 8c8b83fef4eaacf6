"""The one root finder, for functions that never fall. Agents cannot afford to import scipy."""

import math
from collections.abc import Callable

_TOLERANCE = 1e-13
_MAX_STEPS = 300


def largest_within(
    function: Callable[[float], float], limit: float, guess: float, ceiling: float = math.inf
) -> float:
    """The largest x in [0, ceiling] with `function(x) <= limit`, never overshooting it.

    `function(0)` must be within the limit. The function may be flat, jump or turn infinite.
    Secant steps make nearly linear ones quick, and bisection takes over when they stall.
    """
    aim = limit * (1 - _TOLERANCE / 2)
    low, high = 0.0, math.inf
    last_x, last_y = 0.0, 0.0
    x = min(guess, ceiling)
    for step in range(_MAX_STEPS):
        y = function(x)
        if y <= limit:
            low = x
            if x >= ceiling or y >= limit * (1 - _TOLERANCE):
                break
        else:
            high = x
        if high - low <= _TOLERANCE * low:
            break
        sloped = math.isfinite(y - last_y) and y != last_y
        secant = x + (aim - y) / (y - last_y) * (x - last_x) if sloped else math.nan
        last_x, last_y = x, y
        stalling = step > 5 and step % 2 == 1
        x = min(secant if low < secant < high and not stalling else _split(low, high), ceiling)
    return low


def _split(low: float, high: float) -> float:
    """The middle on a logarithmic scale, since the answer may be of any magnitude."""
    if high == math.inf:
        return low * 256
    return math.sqrt(low) * math.sqrt(high) if low > 0 else high / 256
