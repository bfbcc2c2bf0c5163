"""The two ways to install that the README gives, each with freshly resolved dependencies."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT, require

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]


def output(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, stdin=subprocess.DEVNULL, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def pipx(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pipx")
    output(sys.executable, "-m", "pip", "install", "--no-compile", "--target", folder, "pipx")

    def run(home, *words):
        places = {f"PIPX_{name}": str(home / name.lower()) for name in ("HOME", "BIN_DIR", "MAN_DIR")}
        env = os.environ | places | {"PYTHONPATH": str(folder)}
        output(sys.executable, "-m", "pipx", *words, cwd=home, env=env)

    return run


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_pipx_installs_a_faultlab_that_runs_the_demo(pipx, tmp_path, way):
    require("git")
    source = f"git+{ROOT.as_uri()}"
    if way == "wheel":
        output(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (source,) = tmp_path.glob("faultlab-*.whl")
    pipx(tmp_path, "install", source)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = json.loads(output(tmp_path / "bin_dir/faultlab", "demo", "--json", cwd=tmp_path, env=env))
    assert result["outages"] > 0 and result["verdict"]
    assert Path(result["report"]).is_relative_to(tmp_path)
    assert "<svg" in Path(result["report"]).read_text()
