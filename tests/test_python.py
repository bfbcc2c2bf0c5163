"""The public Python interface."""

import subprocess
import sys

import pytest

import faultlab
from tests.support import invoke_json
from tests.support.runs import campaign, constant, flag_fault, write_playbook


def test_every_public_name_exists_and_none_is_loaded_early():
    assert all(getattr(faultlab, name) for name in faultlab.__all__)
    code = "import sys, injector.cli; assert not {'numpy', 'pydantic', 'asyncio'} & {*sys.modules}"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_load_run_agrees_with_the_command(tmp_path):
    components = {"a": constant(0.1, 0.1, flag_fault(tmp_path / "down"))}
    campaign(write_playbook(tmp_path, components=components, stop={"faults": 2}), tmp_path / "run")
    run = faultlab.load_run(tmp_path / "run", model=0.25)
    assert (run.name, run.seed, run.faults["a"].shape, run.probes) == ("playbook", 1, (2, 2), {})
    assert run.report.items() <= invoke_json("report", tmp_path / "run", "--model", 0.25).items()
    with pytest.raises(faultlab.InputError, match="holds no run"):
        faultlab.load_run(tmp_path)


def test_solve_and_simulate_take_changes(tmp_path):
    playbook = write_playbook(tmp_path, components={"a": {"ttf": "9h", "ttr": "1h"}})
    assert faultlab.solve(playbook, set={"a.ttf": "3h"})["availability"] == pytest.approx(0.75)
    simulated = faultlab.simulate(playbook, set={"a.ttf": "3h"}, seed=1)["availability"]
    assert simulated["low"] < simulated["estimate"] < simulated["high"]
    assert simulated["estimate"] == pytest.approx(0.75, abs=0.01)
