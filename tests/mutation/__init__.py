"""Mutation testing of protocol/core and protocol/link. docs/testing.md gives the method."""
