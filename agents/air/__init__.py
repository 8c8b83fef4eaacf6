"""The emulated air, which carries a burst's samples between agents. It has the true gains."""
