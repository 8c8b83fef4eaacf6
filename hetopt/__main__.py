"""The `hetopt` command. Coming through this package lets it run beside a user's `agents`."""

from coordinator.cli.main import main

if __name__ == "__main__":
    main()
