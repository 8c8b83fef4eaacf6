"""Where `hetopt-agent` starts. It prepares the interpreter before the agent is imported."""

import gc
import os


def main() -> None:
    gc.disable()  # imports make no garbage
    # Pydantic would search every installed package for plug-ins, and show them the keys.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    from agents.daemon import cli

    gc.freeze()  # collecting what the imports left would stall the agent in the middle of a repair
    gc.enable()
    cli.main()
