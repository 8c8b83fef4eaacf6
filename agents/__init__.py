"""One node: the asyncio shell around the core, its measurements and its radios."""
