import codecs
import gzip
import lzma

import pytest

from protocol.errors import BadInputError
from protocol.files import text
from protocol.files.text import decode_file, read_text

TEXT = "name,Zoë\nsecond,€ line\n"
FORMS = {
    "plain": TEXT.encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16, big-endian": codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
    "UTF-16 with no mark": TEXT.encode("utf-16-le"),
    "UTF-32": TEXT.encode("utf-32"),
    "Windows-1252": TEXT.encode("cp1252"),
    "CRLF": TEXT.replace("\n", "\r\n").encode(),
    "CR": TEXT.replace("\n", "\r").encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "gzip of UTF-16": gzip.compress(TEXT.encode("utf-16")),
    "two gzip members": gzip.compress(TEXT[:9].encode()) + gzip.compress(TEXT[9:].encode()),
}


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "input"
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_text(saved, form):
    assert read_text(saved(FORMS[form])) == TEXT


def test_a_code_page_is_never_assumed_in_silence(saved, caplog):
    read_text(saved(FORMS["plain"]))
    assert not caplog.text
    read_text(saved(FORMS["Windows-1252"]))
    assert "Windows-1252" in caplog.text


def test_a_named_encoding_yields_only_to_a_mark(saved):
    assert decode_file(saved("узел".encode("cp1251")), "cp1251") == ("узел", None)
    assert decode_file(saved("узел".encode("utf-16")), "cp1251") == ("узел", None)


@pytest.mark.parametrize("encoding", ["klingon", "hex"])
def test_an_unusable_encoding_is_named(saved, encoding):
    with pytest.raises(BadInputError, match=encoding):
        decode_file(saved(b"text"), encoding)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("a\nузел\n".encode("cp1251"), "line 2: the byte 0xf3 is not UTF-8"),
        ("é\n".encode() + "é\n".encode("cp1252"), "line 2: the byte 0xe9 is not UTF-8"),
        (TEXT.encode("utf-16")[:-1], "not UTF-16"),
        (FORMS["gzip"][:-12], "gzip data is damaged"),
        (FORMS["gzip"][:-8] + bytes(8), "gzip data is damaged"),
        (b"PK\x03\x04rest", "save the sheet as CSV"),
        (lzma.compress(b"text"), "packed with xz"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(saved, data, cause):
    with pytest.raises(BadInputError, match=cause):
        read_text(saved(data))


@pytest.mark.parametrize(("pack", "cause"), [(bytes, "larger"), (gzip.compress, "unpacks to more")])
def test_the_size_limit_is_exact(saved, monkeypatch, pack, cause):
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2**21)
    assert len(read_text(saved(pack(b"x" * 2**21)))) == 2**21
    with pytest.raises(BadInputError, match=f"{cause} than the limit of 2 MiB"):
        read_text(saved(pack(b"x" * (2**21 + 1))))
