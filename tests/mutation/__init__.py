"""Mutation testing of the core, and of the code that holds keys, charges or verdicts.

docs/core-testing.md gives the method.
"""
