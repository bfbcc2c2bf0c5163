"""The map of kinds, plugins, the kinds' keys, and the playbooks that ship."""

import json
import os
import re
import subprocess
import sys

import pytest

from injector import faults
from injector.playbook import Playbook
from tests.support import ROOT, invoke, invoke_json
from tests.support.runs import campaign, constant, query, write_playbook

PLUGIN = """
from pathlib import Path
from shlex import quote

import faultlab


class Flag(faultlab.Fault):
    path: str

    def resource(self):
        return self.path

    def commands(self):
        path = quote(self.path)
        return faultlab.Commands(down=f"touch {path}", up=f"rm -f {path}", is_down=f"test -e {path}")


class GuardedFlag(faultlab.GuardedFault):
    path: str

    def resource(self):
        return self.path

    def down(self):
        Path(self.path).touch()

    def up(self):
        Path(self.path).unlink(missing_ok=True)

    def is_down(self):
        return Path(self.path).exists()


class Half(faultlab.Fault):
    pass
"""
ENTRY_POINTS = """[faultlab.faults]
flag = flag_plugin:Flag
guarded_flag = flag_plugin:GuardedFlag
half = flag_plugin:Half
broken = broken_plugin:Anything
vm = broken_plugin:Anything
"""


@pytest.fixture
def plugins(tmp_path, monkeypatch):
    (info := tmp_path / "site" / "flags-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: flags\nVersion: 1\n")
    (info / "entry_points.txt").write_text(ENTRY_POINTS)
    (info.parent / "flag_plugin.py").write_text(PLUGIN)
    (info.parent / "broken_plugin.py").write_text("raise SystemExit('no licence')")
    monkeypatch.syspath_prepend(info.parent)
    monkeypatch.setenv("PYTHONPATH", str(info.parent), prepend=os.pathsep)
    faults._offered.cache_clear()
    yield
    faults._offered.cache_clear()


def playbook(tmp_path, fault, **keys):
    return write_playbook(tmp_path, components={"it": constant(9000, 900, fault)}, system="it", **keys)


@pytest.mark.parametrize("kind", ["flag", "guarded_flag"])
def test_a_plugin_runs_beside_broken_ones(tmp_path, plugins, kind):
    flag = tmp_path / "flag"
    path = playbook(
        tmp_path,
        {"kind": kind, "path": str(flag)},
        time={"clock": "adaptive", "settle": "100ms"},
        stop={"faults": 1},
        probes={"absent": {"kind": "command", "command": f"test ! -e {flag}", "every": "50ms"}},
    )
    campaign(path, tmp_path / "run")
    assert query(tmp_path / "run", "SELECT outcome FROM faults WHERE applied") == [("repaired",)]
    assert query(tmp_path / "run", "SELECT 1 FROM probes WHERE up = 0") and not flag.exists()


def test_a_broken_plugin_fails_only_the_playbook_that_names_it(tmp_path, plugins):
    for kind, cause in [
        ("broken", "no licence"),
        ("half", "not a complete"),
        ("flga", "did you mean 'flag'"),
    ]:
        assert cause in invoke("plan", playbook(tmp_path, {"kind": kind}), status=2).stderr
    invoke("plan", playbook(tmp_path, {"kind": "vm", "name": "web"}))
    offered = json.loads(invoke("schema").stdout)["$defs"]["fault"]["properties"]["kind"]["enum"]
    assert "flag" in offered and "broken" not in offered


def test_loading_a_playbook_imports_no_client_and_looks_for_no_plugin():
    script = """
import pathlib, sys
from injector import faults, playbook
loaded = playbook.Playbook.read(pathlib.Path(sys.argv[1]))
[fault.commands() for fault in loaded.faults.values()]
assert not {"cs", "requests"} & sys.modules.keys() and not faults._offered.cache_info().misses
"""
    subprocess.run([sys.executable, "-c", script, ROOT / "playbooks/cloudstack-nextcloud.yaml"], check=True)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"kind": "interface", "name": "eth0; reboot"}, "name of a network interface"),
        ({"kind": "interface", "name": "eth0:1"}, "alias"),
        ({"kind": "blackhole"}, "either interface or peer"),
        ({"kind": "blackhole", "interface": "eth+"}, "name of a network interface"),
        ({"kind": "blackhole", "peer": "fe80::1%$(id)"}, "one IPv4 or IPv6 address"),
        ({"kind": "blackhole", "peer": "10.0.0.1", "loss": 0.3}, "such as 30%"),
        ({"kind": "blackhole", "peer": "10.0.0.1", "loss": "101%"}, "up to 100"),
        ({"kind": "delay", "interface": "eth0"}, "needs delay, rate or both"),
        ({"kind": "delay", "interface": "eth0", "delay": "1ms", "jitter": "2ms"}, "no longer than delay"),
        ({"kind": "delay", "interface": "eth0", "rate": "1mbps"}, "bits or bytes"),
        ({"kind": "stress", "cpu": 1, "memory": "1GiB"}, "exactly one of"),
        ({"kind": "stress", "memory": 2048}, "such as 2GiB"),
        ({"kind": "stress", "memory": "1,5 GB"}, "has a comma"),
        ({"kind": "stress", "fill": "var"}, "absolute path"),
        ({"kind": "service", "name": "*"}, "one systemd unit"),
        ({"kind": "container", "name": "--all"}, "container"),
        ({"kind": "vm", "name": "--help"}, "domain"),
        ({"kind": "host", "bmc": "bmc1"}, "only for mode: power"),
        ({"kind": "host", "mode": "power", "bmc": "bmc1"}, "needs bmc, user and password"),
        ({"kind": "cloudstack", "name": "web", "api_key": "abcdef"}, "together"),
    ],
)
def test_bad_keys_are_refused_with_their_place(tmp_path, fault, cause):
    said = invoke("plan", playbook(tmp_path, fault), status=2).stderr
    assert "components.it.fault" in said and cause in said.partition("components.it.fault")[2]


def test_sizes_and_rates_are_read_as_people_write_them():
    stress, delay = faults.kinds()["stress"], faults.kinds()["delay"]
    sizes = {"2GiB": 2**31, "2 GB": 2e9, "2Gi": 2**31, "0.5gib": 2**29, "512\u00a0MiB": 2**29}
    assert {text: stress(kind="stress", memory=text).memory for text in sizes} == sizes
    rates = {"1mbit": 1e6, "1 Mbit/s": 1e6, "1.5Gbit": 1.5e9, "64 kbits": 64e3}
    assert {text: delay(kind="delay", interface="eth0", rate=text).rate for text in rates} == rates


EXACT = {
    "lab-cloud": ("availability", 0.998788635186),
    "cloudstack-nextcloud": ("availability", 0.994751537490),
    "firewall-hot-standby": ("unavailability", 6.26199683216e-9),
    "firewall-cold-spare": ("unavailability", 4 / 19),
}


@pytest.mark.parametrize("path", sorted((ROOT / "playbooks").glob("*.yaml")), ids=lambda path: path.stem)
def test_every_playbook_plans_and_solves(path, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", path.read_text()):
        monkeypatch.setenv(name, "http://lab.invalid" if name.endswith("URL") else "something")
    if not re.search(r"(?m)^system:", path.read_text()):
        Playbook.read(path)  # Trials and sweeps have no timeline and no model.
        return
    assert invoke_json("plan", path)["reactions" if "\nschedule: targeted" in path.read_text() else "events"]
    measures = invoke_json("solve", path)["measures"]
    assert 0 < measures["unavailability"] < 1
    if path.stem in EXACT:
        measure, exact = EXACT[path.stem]
        assert measures[measure] == pytest.approx(exact, rel=1e-10, abs=0)
