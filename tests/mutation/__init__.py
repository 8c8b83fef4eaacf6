"""Mutation testing of protocol/core and protocol/link. docs/core-testing.md gives the method."""
