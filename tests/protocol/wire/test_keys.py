import json

import pytest

from protocol.errors import BadInputError
from protocol.link.rules import ModeLimits, Rules
from protocol.wire.keys import Authority, Keys, rules_digest


@pytest.fixture
def saved(tmp_path):
    keys = Authority.generate().issue("n1")
    keys.save(tmp_path / "n1.key")
    return keys, tmp_path / "n1.key"


def test_a_key_file_is_private_and_reads_back(saved):
    keys, path = saved
    assert path.stat().st_mode & 0o077 == 0
    assert Keys.load(path).public_key == keys.public_key


def test_a_key_that_others_can_read_is_refused(saved):
    _, path = saved
    path.chmod(0o644)
    with pytest.raises(BadInputError, match=r"n1\.key.*chmod 600"):
        Keys.load(path)


@pytest.mark.parametrize("damage", [lambda key: key[:-1], lambda key: key[::-1]])
def test_a_damaged_key_is_refused_without_being_shown(saved, damage):
    keys, path = saved
    damaged = damage(keys.private_key)
    path.write_text(json.dumps(keys.model_dump() | {"private_key": damaged}))
    with pytest.raises(BadInputError, match=r"n1\.key") as caught:
        Keys.load(path)
    assert damaged[:12] not in str(caught.value)


def test_secrets_stay_out_of_reprs():
    keys = Authority.generate().keys
    assert keys.private_key not in repr(keys)
    assert keys.signing_key not in repr(keys)


def test_an_agents_key_is_no_authority(saved):
    with pytest.raises(BadInputError, match="not the coordinator's"):
        Authority.load(saved[1])


def test_the_digest_of_rules_with_no_optional_key_is_pinned():
    """Stored adversary models hold it."""
    rules = Rules(
        source="S", destination="D", budget=2e-5, modes=[ModeLimits(name="m", max_power=1)]
    )
    assert (
        rules_digest(rules).hex()
        == "acee457438e62b5888080163c4c1914d286e2b325a84715cca2aafd5814a88d2"
    )


def test_the_digest_covers_every_rule():
    mode = ModeLimits(name="m")
    rules = Rules(source="S", destination="D", budget=1, modes=[mode])
    changes = [{name: 0.5} for name in Rules.model_fields if name != "modes"]
    changes += [
        {"modes": [mode.model_copy(update={name: 0.5})]} for name in ModeLimits.model_fields
    ]
    digests = {rules_digest(rules.model_copy(update=change)) for change in [{}, *changes]}
    assert len(digests) == 1 + len(changes)
