"""Scenario files and the channels that they describe."""
