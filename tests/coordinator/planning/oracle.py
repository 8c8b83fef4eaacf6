"""Small random networks, and their optimum by brute force and a general optimiser.

Nothing here uses the product's mathematics: a and B are worked out from the scenario's own keys.
"""

import itertools
import math
import random

import numpy as np
from scipy.optimize import minimize

from coordinator.scenario.channels import resolve
from coordinator.scenario.files import parse_scenario

BLOCK_LENGTH = 500


class Network:
    """Mixed radios, symbol rates and path losses, with several and uncertain adversaries."""

    def __init__(self, seed, *, nodes=4, modes=2, limits=(), **keys):
        draw = random.Random(seed)
        self.ids = ["S", *(f"n{number}" for number in range(nodes - 2)), "D"]
        self.modes = [_mode(draw, f"m{number}", limits) for number in range(modes)]
        names = [mode["name"] for mode in self.modes]
        self.data = {
            "source": "S",
            "destination": "D",
            # The larger budget gives SNRs at which the logarithm of the rate is far from linear.
            "epsilon": draw.choice([0.01, 50.0]),
            "modes": self.modes,
            "nodes": [
                _receiver(draw, name) | {"modes": [m for m in names if draw.random() < 0.85]}
                for name in self.ids
            ],
            "adversaries": [_receiver(draw, f"W{k}") for k in range(draw.randint(1, 3))],
            **keys,
        }
        self.budget = self.data["epsilon"] / BLOCK_LENGTH
        for mode, key in itertools.product(self.modes, ("min_power", "max_power")):
            if key in mode:
                mode[key] *= math.sqrt(self.budget)
        self._places = {one["id"]: one for one in self.data["nodes"] + self.data["adversaries"]}
        uncertain = draw.random() < 0.5
        self._written = {
            (u, v, mode): {"mean": draw.uniform(0, 1.5), "variance": draw.uniform(0.01, 0.5)}
            if uncertain and v not in self.ids
            else {"gain": draw.uniform(0.2, 3)}
            for u, v, mode in itertools.product(self.ids, self._places, names)
            if u != v
        }
        self.data["channels"] = [
            {"from": u, "to": v, "mode": mode, **channel}
            for (u, v, mode), channel in self._written.items()
        ]
        self.tight = keys.get("model") == "tight"
        self.channels = resolve(parse_scenario(self.data))

    def gain(self, u, v, mode):
        equipped = all(mode["name"] in self._places[end]["modes"] for end in (u, v))
        return equipped * self._written[u, v, mode["name"]]["gain"] * self._path(u, v, mode)

    def exposure(self, u, mode):
        """E[(Σ b)²], term by term, from the second and fourth moments of each fade."""
        moments = []
        for adversary in self.data["adversaries"]:
            channel = self._written[u, adversary["id"], mode["name"]]
            known = channel["gain"] if "gain" in channel else channel["mean"] ** 2
            s2, path = channel.get("variance", 0), self._path(u, adversary["id"], mode)
            tau = known**2 + 8 * s2 * known + 8 * s2**2
            moments.append(((known + 2 * s2) * path, tau * path**2))
        crossed = sum(one[0] * other[0] for one, other in itertools.permutations(moments, 2))
        return crossed + sum(fourth for _, fourth in moments)

    def price(self, u, mode):
        """The fraction of δ that a power of one watt spends."""
        return mode["symbol_rate"] * self.exposure(u, mode) / self.budget / (4 if self.tight else 1)

    def carried(self, snr):
        return np.log1p(snr) / 2 if self.tight else snr

    def judge(self, plan):
        """What a plan's hops carry, after checking that it is within its budget and limits."""
        assert (plan.route[0], plan.route[-1]) == ("S", "D")
        spent, carried = 0, []
        for hop in plan.hops:
            carried.append(0)
            for mode in self.modes:
                if power := hop.power[mode["name"]]:
                    assert mode.get("min_power", 0) <= power <= mode.get("max_power", math.inf)
                    spent += self.price(hop.transmitter, mode) * power**2
                    snr = self.gain(hop.transmitter, hop.receiver, mode) * power
                    carried[-1] += mode["symbol_rate"] * self.carried(snr)
        assert spent <= 1 + 1e-9
        return carried

    def routes(self):
        relays = self.ids[1:-1]
        for count in range(len(relays) + 1):
            for middle in itertools.permutations(relays, count):
                yield list(itertools.pairwise(["S", *middle, "D"]))

    def optimum(self, *, one_mode=False):
        """The best bottleneck, or 1/delay, over every route and every set of modes that are on."""
        options = (
            self._optimise(route, chosen)
            for route in self.routes()
            for chosen in itertools.product(*(self._mode_sets(*hop, one_mode) for hop in route))
        )
        return max(options, default=0)

    def _path(self, u, v, mode):
        distance = math.dist(self._places[u]["position"], self._places[v]["position"])
        return distance ** -mode["path_loss_exponent"] / self._places[v]["noise"]

    def _mode_sets(self, u, v, one_mode):
        usable = [mode for mode in self.modes if self.gain(u, v, mode)]
        subsets = [
            chosen
            for count in range(1, 2 if one_mode else len(usable) + 1)
            for chosen in itertools.combinations(usable, count)
        ]
        floors = any("min_power" in mode for mode in usable)
        return subsets if one_mode or floors else subsets[-1:]

    def _optimise(self, route, chosen):
        """SLSQP on each power in units of the power that would spend all of δ."""
        terms = [(i, *route[i], mode) for i, modes in enumerate(chosen) for mode in modes]
        unit = np.array([self.price(u, mode) ** -0.5 for _, u, _, mode in terms])
        snr = unit * [self.gain(u, v, mode) for _, u, v, mode in terms]
        low = [mode.get("min_power", 0) for *_, mode in terms] / unit
        high = np.minimum([mode.get("max_power", math.inf) for *_, mode in terms] / unit, 1)
        if low @ low > 1:
            return 0
        summing = np.array(
            [[(i == hop) * m["symbol_rate"] for i, _, _, m in terms] for hop in range(len(route))]
        )
        delay = self.data.get("objective") == "delay"

        def merits(powers):
            carried = summing @ self.carried(snr * powers)
            return np.array([1 / np.sum(1 / np.maximum(carried, 1e-30))]) if delay else carried

        start = np.clip(len(terms) ** -0.5, low, high)
        scale = merits(start).min()
        found = minimize(
            lambda x: -x[-1],
            [*start, 1],
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0, None)],
            constraints=[
                {"type": "ineq", "fun": lambda x: 1 - x[:-1] @ x[:-1]},
                {"type": "ineq", "fun": lambda x: merits(x[:-1]) / scale - x[-1]},
            ],
            options={"ftol": 1e-11, "maxiter": 200},
        ).x[:-1]
        return merits(found).min() if found @ found <= 1 + 1e-6 else 0


def _receiver(draw, name):
    position = [draw.uniform(0, 4), draw.uniform(0, 4)]
    return {"id": name, "position": position, "noise": draw.uniform(1, 4)}


def _mode(draw, name, limits):
    """Limits are in units of √δ, and chosen so that they often bind."""
    ranges = {"min_power": (0.1, 1.5), "max_power": (1.5, 4), "power_step_db": (0.1, 1)}
    return {
        "name": name,
        "symbol_rate": draw.choice([0.25, 1, 3]),
        "path_loss_exponent": draw.choice([2, 2.5, 3]),
        **{key: draw.uniform(*ranges[key]) for key in limits},
    }
