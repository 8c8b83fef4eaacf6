import json
from types import SimpleNamespace

import pytest

from coordinator.scenario.files import load_scenario
from tests.commands import assert_refused, hetopt_here


class ImportCommand:
    """Runs `hetopt import` on some content, with the source, destination and adversary given."""

    def __init__(self, folder):
        self.file, self.out = folder / "input", folder / "out.toml"

    def run(self, kind, content, *flags, parts="SDW"):
        self.file.write_bytes(content.encode() if isinstance(content, str) else content)
        source, destination, adversary = parts
        ends = "--source", source, "--destination", destination, "--adversary", adversary
        return hetopt_here("import", kind, self.file, *ends, "--out", self.out, *flags)

    def __call__(self, *arguments, **options):
        done = self.run(*arguments, "--json", **options)
        assert done.returncode == 0, done.stderr
        summary, scenario = json.loads(done.stdout), load_scenario(self.out)
        return SimpleNamespace(
            scenario=scenario,
            losses={channel.key: channel.loss_db for channel in scenario.channels},
            places={one.id: one.position for one in (*scenario.nodes, *scenario.adversaries)},
            skipped=summary["skipped"],
            assumed="\n".join(summary["assumed"]),
        )

    def refuses(self, cause, *arguments, **options):
        assert_refused(self.run(*arguments, **options), cause)
        assert not self.out.exists()


@pytest.fixture
def importer(tmp_path):
    return ImportCommand(tmp_path)
