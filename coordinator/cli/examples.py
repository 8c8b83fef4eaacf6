"""`hetopt examples`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from coordinator.cli.options import JsonFlag, print_json, printable, say
from protocol.errors import BadInputError
from protocol.files.atomic import write_file

_PACKAGE = Path(__file__).resolve().parent.parent
#: A wheel has the examples inside the package, and a checkout has them beside it.
_HOMES = (_PACKAGE / "examples", _PACKAGE.parent / "examples")


def examples(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")] = Path(
        "examples"
    ),
    as_json: JsonFlag = False,
) -> None:
    """Write the example scenarios, which the tutorial uses, into a folder."""
    home = next(home for home in _HOMES if home.is_dir())
    files = {
        folder / path.relative_to(home): path.read_bytes()
        for path in sorted(home.rglob("*"))
        if path.is_file() and path.suffix in (".toml", ".py", ".json", ".csv", ".md")
    }
    for path, content in files.items():
        if _differs(path, content):
            raise BadInputError(
                f"{path}: it is there already, and differs from the example; "
                "nothing was written, so move it or name another folder"
            )
    for path, content in files.items():
        if not path.exists():
            write_file(path, content)
    if as_json:
        print_json({"folder": str(folder), "files": [str(p.relative_to(folder)) for p in files]})
    else:
        print(*(printable(str(path)) for path in files), sep="\n")
    say(f"To try one: hetopt solve {shlex.quote(str(folder / 'outdoors.toml'))}")


def _differs(path: Path, content: bytes) -> bool:
    try:
        return path.read_bytes() != content
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        raise BadInputError(f"{path}: cannot read it: {error.strerror}") from None
