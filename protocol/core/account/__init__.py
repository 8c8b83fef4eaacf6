"""One ε for the network's whole life.

Each end keeps a tally of it on disk. An instalment is on both disks before any of it is spent, and
only what lies above both tallies is ever allotted. So one end that is a single device, and keeps
its disk, is enough to stop ε from being spent twice. An end with no tally has no account at all.
"""
