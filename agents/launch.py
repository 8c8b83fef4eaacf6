"""Where `hetopt-agent` starts. Imports make no garbage, so they run without the collector."""

import gc


def main() -> None:
    gc.disable()
    from agents import cli

    gc.freeze()
    gc.enable()
    cli.main()
