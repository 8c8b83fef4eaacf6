"""The `hetopt` command: one module for each verb."""
