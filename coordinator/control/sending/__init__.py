"""Having a running network deliver a message, and judging what came of it."""
