"""What a radio's plug-in needs. `hetopt conformance` checks one."""

from agents.radios.driver import ENTRY_POINT_GROUP, Driver, Gain, RadioError

__all__ = ["ENTRY_POINT_GROUP", "Driver", "Gain", "RadioError"]
