"""What is left of a network for the agents to route over, as the central solver must see it."""

from dataclasses import replace

from coordinator.scenario.channels import Channels
from coordinator.simulation.world import World


def usable_channels(world: World) -> Channels:
    """The links between living, matching agents, on working modes, with control both ways."""
    channels = world.channels
    rules, index = channels.rules, channels.index
    present = {
        name: devices[0]
        for name, devices in world.devices.items()
        if devices and devices[0].configuration == world.configuration
    }
    gains = channels.among(present).gains.copy()
    for name, device in present.items():
        for slot, mode in enumerate(rules.mode_names):
            if mode not in device.working:
                gains[index[name], :, slot] = gains[:, index[name], slot] = 0
        if name in world.unbriefed and device.model < world.model:
            gains[index[name]] = 0
    for one, other in world.medium.blocked:
        gains[index[one], index[other]] = gains[index[other], index[one]] = 0
    return replace(channels, gains=gains)
