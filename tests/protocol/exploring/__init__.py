"""Every ordering of events on the real leasing classes. See docs/internals/testing.md."""
