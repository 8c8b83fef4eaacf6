"""The receiver's settings in SigMF metadata, which must be alike in all that is compared.

A change of gain, tuning or scale changes the power whether or not anything was sent. SigMF's core
has no field for a gain, and each tool has its own, so fields are recognised by their words.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from coordinator.adversary.sigmf.metadata import SigmfMetadata
from protocol.errors import BadInputError

_EXACT_FIELDS = {"core:hw", "hetopt:mode", "hetopt:adversary", "spatial:channel_index"}
#: These are looked for in a field's name as `rx_gain_db`, after its namespace.
_LEVEL = re.compile(
    r"gain|atten|(^|_)(agc|lna|vga|amp|preamp|att|scale|scaling|fullscale)\d?(_|$)|ref\w*_?level"
)
_TUNING = re.compile(r"freq|samp\w*_?rate|bandwidth|(^|_)(bw|antenna|units?|decim\w*|ppm)(_|$)")
#: A field about what was sent differs between a transmission and silence, as it should.
_TRANSMITTER = re.compile(r"(^|[_:-])(tx|transmit\w*|emitters?|waveform)([_:]|$)|^signal:")
#: One tool notes the frequency that was asked for, and another the synthesiser's nearest.
_ROUNDING = 1e-7


class ReceiverSetting(NamedTuple):
    #: None if the metadata does not give it.
    value: Any
    #: The file, and the capture or annotation if that helps to find it.
    place: str


Settings = dict[str, ReceiverSetting]


def settings_of(
    file: str, metadata: SigmfMetadata, captures: Iterable[int], notes: list[str]
) -> Settings:
    """The settings that hold throughout the given captures. Refuses any that changes."""
    shared = dict(_fields(metadata.whole.model_extra, _LEVEL, _TUNING))
    settings: Settings = {}
    for index in captures:
        place = f"{file}: captures[{index}]" if len(metadata.captures) > 1 else file
        fields = shared | dict(_fields(metadata.captures[index].model_extra, _LEVEL, _TUNING))
        fields["core:datatype"] = metadata.whole.format.scale
        own = {name: ReceiverSetting(value, place) for name, value in fields.items()}
        settings = settings or own
        # Recorders start a capture after lost samples, and often give it nothing but a time.
        if unrepeated := settings.keys() - own.keys():
            notes.append(f"a capture that gives no {min(unrepeated)} is taken to keep the last")
        check_alike(settings, settings | own)
    # GNU Radio stores a change of gain as an annotation. A frequency there is that of a signal.
    for index, annotation in enumerate(metadata.annotations):
        for name, value in _fields(annotation.model_extra, _LEVEL):
            setting = ReceiverSetting(value, f"{file}: annotations[{index}]")
            check_alike({name: settings.setdefault(name, setting)}, {name: setting})
    return settings


def check_alike(first: Settings, second: Settings) -> None:
    for name in sorted(first.keys() | second.keys()):
        one, other = (
            side.get(name) or ReceiverSetting(None, next(iter(side.values())).place)
            for side in (first, second)
        )
        if not _same(one.value, other.value):
            raise BadInputError(
                f"{other.place}: {name} is {_shown(other.value)}, and {_shown(one.value)} in "
                f"{one.place}; test only recordings of one receiver at one setting"
            )


def _fields(
    table: Mapping[str, Any] | None, *wanted: re.Pattern[str], prefix: str = ""
) -> Iterator[tuple[str, Any]]:
    """The fields whose names have wanted words. One in a table is named `outer.inner`."""
    for key, value in (table or {}).items():
        name = prefix + key
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|[. ]", "_", name).lower()
        if value is None or _TRANSMITTER.search(words):
            continue
        if isinstance(value, dict):
            yield from _fields(value, *wanted, prefix=f"{name}.")
        elif name in _EXACT_FIELDS or any(
            pattern.search(words.split(":", 1)[-1].replace(":", "_")) for pattern in wanted
        ):
            yield name, value


def _same(one: Any, other: Any) -> bool:
    if _plain_text(one) == _plain_text(other):
        return True
    try:
        return math.isclose(float(one), float(other), rel_tol=_ROUNDING)
    except (TypeError, ValueError, OverflowError):
        return False


def _plain_text(value: Any) -> list[str]:
    """The same however the spaces, capitals and accents of a text were stored."""
    return unicodedata.normalize("NFKC", str(value)).casefold().split()


def _shown(value: Any) -> str:
    return "not given" if value is None else f"{value!r:.60}"
