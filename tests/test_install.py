"""The project, installed as users install it, runs outside the checkout."""

import json
import subprocess
import sys

import pytest

from tests.support import ROOT, require, require_program


def run(*command, folder):
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_copy_runs(origin, tmp_path):
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, folder=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    else:
        require_program("git")
        require((ROOT / ".git").exists(), "a git checkout")
        package = f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "venv", "env", folder=tmp_path)
    tools = tmp_path / "env" / "bin"
    run(tools / "pip", "install", "-c", ROOT / "constraints.txt", package, folder=tmp_path)
    # A user's own folder named like one of our packages must not shadow it.
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents" / "__init__.py").write_text("raise SystemExit('the wrong package')")

    result = json.loads(run(tools / "hetopt", "run", "--json", "--out", "run", folder=tmp_path))
    assert (result["verdict"], len(result["agents"])) == ("optimal", 35)
    run(tools / "hetopt", "report", "run", folder=tmp_path)
    assert "<script" in (tmp_path / "run" / "report.html").read_text()
    assert "CONFIG" in run(tools / "hetopt-agent", "--help", folder=tmp_path)
