"""YAML whose text is still text when Go reads it, as kubectl and Docker Compose do."""

import re

import yaml

# PyYAML quotes only what it would itself misread. Go also reads y and n as booleans, and 08, 1e3
# and 0o7 as numbers. Every reader takes a string that does not match this pattern as text.
_DOUBTFUL = re.compile(r"[-+.\d].*|y|n|yes|no|on|off|true|false|null", re.IGNORECASE)


class _Dumper(yaml.SafeDumper):
    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = "'" if _DOUBTFUL.fullmatch(data) else None
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)


_Dumper.add_representer(str, _Dumper.represent_str)


def yaml_text(*documents: object) -> str:
    return yaml.dump_all(documents, Dumper=_Dumper, sort_keys=False)
