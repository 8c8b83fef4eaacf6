"""The emulated air, which carries a burst's samples between agents. It knows true channels."""
