"""The coordinator's part in the account of ε: opening, restoring and refilling it, and sounding."""
