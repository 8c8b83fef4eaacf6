"""Mutation testing of the core, and of the code that holds keys, charges or verdicts.

See docs/internals/testing.md.
"""
