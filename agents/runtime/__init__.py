"""Small tools for the agent's event loop, and the machine services that virtual time replaces."""
