"""Judging what agents and radios did."""
