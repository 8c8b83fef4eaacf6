import re

import pytest

from protocol.errors import BadInputError
from protocol.files.documents import read_document
from protocol.files.syntax import MAX_NESTING, parse_document

DEEP = "nested more deeply than the limit of 100"
FAULTS = {
    "empty": ("a.toml", " \n", "the file is empty"),
    "no-break space": ("a.toml", "a = 1\nb =\xa02", r"(at line 2, column 4), near 'b =\xa02'"),
    "open string": ("a.toml", 'a = "b', "not valid TOML"),
    "comment": ("a.json", "// note\n{}", "near '// note'"),
    "last comma": ("a.json", '{"a": [1,\n]}', "comma"),
    "twice": ("a.json", '{"line 9 column 9)": 1, "line 9 column 9)": 2}', "stands twice"),
    "list": ("a.json", "[1]", "the top level must be an object"),
    "deep JSON": ("a.json", '{"a":' + "[" * 10**5, DEEP),
    "deep array": ("a.toml", "a = " + "[" * 10**5, DEEP),
    "deep key": ("a.toml", "a." * 10**5 + "a = 1", DEEP),
    "deep header": ("a.toml", "[" + '"a" . ' * 10**5 + "a]", DEEP),
    "deep inline key": ("a.toml", "a = {" + "a." * 10**5 + "a = 1}", DEEP),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_names_the_file_and_the_cause(tmp_path, fault):
    name, text, cause = FAULTS[fault]
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.raises(BadInputError, match=f"{name}: .*{re.escape(cause)}"):
        read_document(tmp_path / name)


def test_the_nesting_limit_is_exact():
    def nested(levels):
        return '{"a":' * levels + "1" + "}" * levels

    assert "a" in parse_document(nested(MAX_NESTING), "JSON")
    with pytest.raises(ValueError, match=DEEP):
        parse_document(nested(MAX_NESTING + 1), "JSON")


def test_json_is_known_by_its_content(tmp_path):
    (tmp_path / "saved.txt").write_text('\n {"a": 1}')
    assert read_document(tmp_path / "saved.txt") == {"a": 1}
