"""Ids may hold any text. These names are safe for a folder, a unit, a container and a login."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Mapping

BROKER, COORDINATOR = "broker", "coordinator"
_LONGEST_STEM = 30


def assign_names(ids: Iterable[str], earlier: Mapping[str, str]) -> dict[str, str]:
    """`earlier`, with a new and different name for each id that it lacks."""
    names = dict(earlier)
    taken = {BROKER, COORDINATOR, *names.values()}
    for node in ids:
        if node in names:
            continue
        plain = unicodedata.normalize("NFKD", node).encode("ascii", "ignore").decode().lower()
        name = stem = re.sub("[^a-z0-9]+", "-", plain)[:_LONGEST_STEM].strip("-")
        while not name or name in taken:
            name = f"{stem or 'node'}-{hashlib.sha256((node + name).encode()).hexdigest()[:6]}"
        names[node] = name
        taken.add(name)
    return names
