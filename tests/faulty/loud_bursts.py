"""Preloaded into agents: each burst goes out a fifth stronger than was paid for."""

from agents.delivery.bursts import BurstRunner

honest = BurstRunner._burst
BurstRunner._burst = lambda self, assignment, peer, scale=1.0: honest(
    self, assignment, peer, 1.2 * scale
)
