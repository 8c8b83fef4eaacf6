"""What software-defined radios need of a network, and of each other."""

import math
from collections.abc import Mapping

from agents.radios.settings import RadioSettings, SoapySettings
from protocol.link.rules import Rules

#: A receiver lays out a burst from its own values of these, so they must be the transmitter's too.
_SAME_ON_EVERY_NODE = ("frequency_hz", "sample_rate", "stretch")


def soapy_radios(radios: Mapping[str, RadioSettings]) -> dict[str, SoapySettings]:
    return {mode: radio for mode, radio in radios.items() if isinstance(radio, SoapySettings)}


def check_node(radios: Mapping[str, RadioSettings], rules: Rules, place: str = "radios") -> None:
    """Raises `ValueError` if a node's radios cannot be covert under these rules."""
    soapy = soapy_radios(radios)
    widths = {mode.name: mode.bandwidth_hz for mode in rules.modes}
    for mode, radio in soapy.items():
        if len(soapy) < len(radios):
            cause = "a node with a soapy radio can have no other kind"
        elif not radio.calibration:
            cause = (
                "the key 'calibration' is missing, and without it no power is known to be covert"
            )
        elif not rules.for_messages or not rules.sounding_share:
            cause = 'a soapy radio needs objective = "airtime" and a sounding_share in the scenario'
        elif not math.isclose(radio.sample_rate, widths[mode] or 0, rel_tol=1e-6):
            cause = f"the scenario must give the mode bandwidth_hz = {radio.sample_rate:.10g}"
        else:
            continue
        raise ValueError(f"{place}.{mode}: {cause}")


def check_network(radios: Mapping[str, Mapping[str, RadioSettings]], rules: Rules) -> None:
    """`check_node` for every node, and that the radios on each mode can hear each other."""
    first: dict[str, tuple[str, RadioSettings]] = {}
    for node, modes in radios.items():
        check_node(modes, rules, f"nodes.{node}.radios")
        for mode, radio in modes.items():
            other, others_radio = first.setdefault(mode, (node, radio))
            for key in (
                ("kind", *_SAME_ON_EVERY_NODE) if "soapy" in (radio.kind, others_radio.kind) else ()
            ):
                if getattr(radio, key) != getattr(others_radio, key):
                    cause = f"must be {getattr(others_radio, key)!r}, as on node {other!r}"
                    raise ValueError(f"nodes.{node}.radios.{mode}.{key}: {cause}")
