"""What kind of file a text is, to tell a user who gave it to the wrong importer."""

import re

_LOOKED_AT = 100_000
_NUMBER = r"-?\d+(\.\d+)?(E-?\d+)?"
#: By the command that reads it, a format's name and a line that only it has.
_FORMATS = {
    "ns2": ("an ns-2 movement file", r"^[^#\n]{0,60}\$\w+\(\w+\)\s+(set\s+[XYZ]_|setdest)\s"),
    "eel": ("an EMANE event log", r"^[ \t]*(-inf|[-\d.]+)[ \t]+nem:\d"),
    "k7": ("a K7 trace", r"\A\{.*\}\n.*\bmean_rssi\b"),
    "bonnmotion": (
        "a BonnMotion movement file",
        rf"\A(#.*\n)*0\.0( {_NUMBER}){{2}}(( {_NUMBER}){{3}}| ?$)|\A#3D$",
    ),
    "csv": ("a table", r"\A[a-z_ ]{0,30}([,;\t][a-z][\w ()]{0,30}){2,}$"),
}


def mistaken_format(text: str, command: str) -> str | None:
    """Advice, if `text` is plainly for another importer than `command`."""
    for other, (name, sign) in _FORMATS.items():
        if re.search(sign, text[:_LOOKED_AT], re.IGNORECASE | re.MULTILINE):
            # A K7 trace is a table, and either importer's own complaint is the better one.
            if other == command or {other, command} == {"csv", "k7"}:
                return None
            return f"this is {name}; read it with 'hetopt import {other}'"
    return None
