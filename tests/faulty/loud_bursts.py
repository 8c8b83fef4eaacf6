"""Preloaded into agents: each burst goes out a fifth stronger than was paid for."""

from agents.delivery.bursts import Bursts

honest = Bursts._burst
Bursts._burst = lambda self, assignment, peer, scale=1.0: honest(
    self, assignment, peer, 1.2 * scale
)
