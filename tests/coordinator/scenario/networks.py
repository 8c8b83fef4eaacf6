"""A small scenario to vary."""

import functools
import operator

ABSENT = object()


def small(**changes):
    """A key such as `nodes__1__noise` sets one value, or removes it if that is `ABSENT`."""
    data = {
        "source": "S",
        "destination": "D",
        "modes": [{"name": "vhf"}, {"name": "wifi", "fading": "rayleigh"}],
        "nodes": [
            {"id": "S", "position": [0, 0]},
            {"id": "R", "position": [10, 5]},
            {"id": "D", "position": [20, 0]},
        ],
        "adversaries": [{"id": "W", "position": [10, -30]}],
    }
    return _changed(data, changes)


def _changed(data, changes):
    for path, value in changes.items():
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("__"))
        table = functools.reduce(operator.getitem, steps, data)
        if value is ABSENT:
            del table[last]
        else:
            table[last] = value
    return data


def in_units(**changes):
    """`small`, with frequencies, bandwidths and a duration."""
    modes = [
        {"name": "vhf", "frequency_hz": 150e6, "bandwidth_hz": 25e3},
        {"name": "wifi", "frequency_hz": 2.4e9, "bandwidth_hz": 20e6, "fading": "rayleigh"},
    ]
    return _changed(small(modes=modes, duration=60, model="tight"), changes)


def channel(transmitter="S", receiver="D", mode="vhf", **keys):
    return {"from": transmitter, "to": receiver, "mode": mode, **keys}


def event(action, at=1, **keys):
    return {"at": at, "action": action, **keys}
