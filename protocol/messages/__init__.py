"""Every message, as an immutable tuple whose annotations the decoder enforces."""
