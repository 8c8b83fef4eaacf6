"""Coordinating and checking agents that are already running."""
