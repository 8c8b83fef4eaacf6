"""A SigMF metadata file, checked as far as the detector depends on it."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from coordinator.adversary.sigmf.files import SigmfFile
from protocol.errors import BadInputError
from protocol.files.documents import validate
from protocol.files.syntax import parse_document

_DATATYPE = re.compile(r"([cr])(f16|f32|f64|[iu](?:8|16|32|64))(_le|_be)?")
#: Extensions that only describe a recording, and leave the meaning of its samples as it is.
_DESCRIPTIVE_EXTENSIONS = frozenset(
    {"adsb", "antenna", "capture_details", "hetopt", "signal", "spatial", "traceability", "wifi"}
    | {"ntia-core", "ntia-emitter", "ntia-environment", "ntia-location", "ntia-scos", "ntia-sensor"}
)


class SampleFormat(NamedTuple):
    is_complex: bool
    #: "f", "i" or "u", as in NumPy.
    kind: str
    bits: int
    #: "<" or ">", as in NumPy, or None if the recording does not say.
    byte_order: str | None

    @property
    def scale(self) -> str:
        """Formats with the same words here hold one signal at the same scale."""
        numbers = "floats" if self.kind == "f" else f"{self.bits}-bit integers"
        return f"{'complex' if self.is_complex else 'real'} {numbers}"


def _sample_format(datatype: object) -> SampleFormat:
    match = _DATATYPE.fullmatch(str(datatype).strip().lower())
    if not match:
        raise ValueError(f"{datatype!r:.60} is no SigMF type, such as cf32_le, ci16_be or cu8")
    order = {"_le": "<", "_be": ">"}.get(match[3])
    return SampleFormat(match[1] == "c", match[2][0], int(match[2][1:]), order)


def _file_name(name: str) -> str:
    if re.search(r"[/\\\0]", name):
        raise ValueError(f"must be the name of a file in the same folder, not {name!r:.80}")
    return name


def _understood(extensions: Any) -> Any:
    """Before version 1 of SigMF the extensions were a table, in which none was required."""
    for extension in extensions if isinstance(extensions, list) else ():
        required = isinstance(extension, dict) and extension.get("optional") is False
        if required and (name := str(extension.get("name"))) not in _DESCRIPTIVE_EXTENSIONS:
            raise ValueError(
                f"the recording needs the extension {name!r:.60}, which hetopt does not know; "
                "mark it as optional if the samples are plain ones"
            )
    return extensions


def _not_a_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a whole number")
    return value


_Count = Annotated[int, BeforeValidator(_not_a_boolean), Field(ge=0, lt=2**63)]


class _SigmfObject(BaseModel):
    """The fields that a subclass does not name are kept in `model_extra`."""

    model_config = ConfigDict(extra="allow")


class GlobalObject(_SigmfObject):
    format: Annotated[SampleFormat, BeforeValidator(_sample_format)] = Field(alias="core:datatype")
    channels: _Count = Field(1, alias="core:num_channels", ge=1, le=2**16)
    offset: _Count = Field(0, alias="core:offset")
    trailing_bytes: _Count = Field(0, alias="core:trailing_bytes")
    dataset: Annotated[str, AfterValidator(_file_name)] | None = Field(None, alias="core:dataset")
    metadata_only: bool = Field(False, alias="core:metadata_only")
    sha512: str | None = Field(None, alias="core:sha512")
    extensions: Annotated[Any, AfterValidator(_understood)] = Field(None, alias="core:extensions")
    role: str | None = Field(None, alias="hetopt:role")


class CaptureSegment(_SigmfObject):
    start: _Count = Field(0, alias="core:sample_start")
    header_bytes: _Count = Field(0, alias="core:header_bytes")


class AnnotationSegment(_SigmfObject):
    start: _Count = Field(0, alias="core:sample_start")
    count: _Count | None = Field(None, alias="core:sample_count")


class SigmfMetadata(BaseModel):
    whole: GlobalObject = Field(alias="global")
    captures: list[CaptureSegment] = []
    annotations: list[AnnotationSegment] = []


def read_metadata(file: SigmfFile) -> SigmfMetadata:
    try:
        document = parse_document(file.text(), "JSON")
    except ValueError as error:
        raise BadInputError(f"{file}: {error}") from None
    metadata = validate(SigmfMetadata, document, str(file))
    # SigMF defines an empty list as one capture that starts with the dataset.
    metadata.captures = metadata.captures or [CaptureSegment.model_validate({})]
    return metadata
