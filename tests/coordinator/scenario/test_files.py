import gzip
import json
import os
import re
import tomllib

import jsonschema
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coordinator.scenario.files import load_scenario, parse_scenario, save_scenario, scenario_data
from tests.commands import hetopt_here
from tests.coordinator.scenario.networks import channel, event, small
from tests.support import ROOT, hetopt

EXAMPLES = sorted((ROOT / "examples").glob("*.toml"))
SCHEMA = json.loads((ROOT / "docs" / "scenario.schema.json").read_text(encoding="utf-8"))


def test_the_published_schema_is_current():
    assert json.loads(hetopt_here("schema").stdout) == SCHEMA, "write it again with hetopt schema"


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_an_example_fits_the_schema_and_needs_its_relays(path):
    jsonschema.validate(tomllib.loads(path.read_text(encoding="utf-8")), SCHEMA)
    jsonschema.validate(scenario_data(load_scenario(path), resolved=True), SCHEMA)
    assert len(json.loads(hetopt_here("solve", path, "--json").stdout)["route"]) > 2


@pytest.mark.parametrize("data", [small(epsilom=1), small(epsilon=0), small(events=[event("x")])])
def test_the_schema_refuses_faults(data):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(data, SCHEMA)


def test_the_manual_s_fragments_make_one_scenario_and_it_names_every_key():
    page = (ROOT / "docs" / "reference" / "scenario.md").read_text(encoding="utf-8")
    fragments = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    assert parse_scenario(tomllib.loads("\n".join(fragments))).events
    for table in [SCHEMA, *SCHEMA["$defs"].values()]:
        assert [key for key in table["properties"] if f"`{key}`" not in page] == []


def test_numeric_ids_and_both_forms_of_an_accent_are_one_name():
    written = small(source=1.0, nodes__0__id=1, destination="Zoe\u0308", nodes__2__id="Zoë")
    plain = small(source="1", nodes__0__id="1", destination="Zoë", nodes__2__id="Zoë")
    assert parse_scenario(written | {"block_length": 500.0}) == parse_scenario(plain)


def test_a_scenario_in_utf16_with_crlf_and_gzip_reads_the_same(tmp_path):
    clean = ROOT / "examples" / "relay.toml"
    text = clean.read_text(encoding="utf-8").replace("\n", "\r\n")
    (tmp_path / "relay.TOML.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    assert load_scenario(tmp_path / "relay.TOML.gz") == load_scenario(clean)


@settings(max_examples=30)
@given(name=st.text(min_size=1, max_size=20), suffix=st.sampled_from(["toml", "json"]))
def test_any_id_survives_saving(tmp_path, name, suffix):
    name = f"{name}\r\n\"'\\"
    change = event("channel", **channel(name, loss_db=3))
    scenario = parse_scenario(small(nodes__1__id=name, events=[change]))
    save_scenario(scenario, tmp_path / f"saved.{suffix}")
    assert load_scenario(tmp_path / f"saved.{suffix}") == scenario


def test_a_result_prints_under_an_ascii_locale():
    narrow = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = hetopt("solve", ROOT / "examples" / "relay.toml", env=narrow)
    assert done.returncode == 0
    assert "capacity" in done.stdout
