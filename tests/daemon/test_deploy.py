import configparser
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from shlex import quote

import pytest

from injector.lab.base import CONTROLLER
from tests.lab.cloudlab import cloud_lab
from tests.support import FAULTLAB, ROOT, require
from tests.support.runs import constant, write_playbook
from tests.support.sshd import make_key

DEPLOY, BIN = ROOT / "deploy", Path(sys.executable).parent
UNIT = DEPLOY / "systemd/faultlab@.service"


def run(*command, **options):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def ansible(tmp_path):
    """An environment in which Ansible writes only below `tmp_path`."""
    return os.environ | {
        "PATH": f"{BIN}:{os.environ['PATH']}",
        "LC_ALL": "C.UTF-8",
        "ANSIBLE_HOME": str(tmp_path / "ansible"),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "ANSIBLE_PIPELINING": "1",
        "ANSIBLE_NOCOLOR": "1",
    }


def test_promtool_passes_the_configuration_and_the_tests_of_every_rule():
    require("promtool")
    folder = DEPLOY / "prometheus"
    run("promtool", "check", "config", folder / "prometheus.yml")
    run("promtool", "test", "rules", folder / "rules_test.yml")
    rules, tests = ((folder / name).read_text() for name in ("rules.yml", "rules_test.yml"))
    assert set(re.findall(r"alert: (\w+)", rules)) == set(re.findall(r"- alertname: (\w+)", tests))


def test_systemd_accepts_the_unit_and_finds_it_confined(tmp_path):
    require("systemd-analyze")
    unit = tmp_path / "faultlab@lab.service"
    unit.write_text(UNIT.read_text().replace("/opt/faultlab/bin", str(BIN)))
    # It only warns of a key that it does not know.
    assert "faultlab@" not in run("systemd-analyze", "verify", unit)
    run("systemd-analyze", "security", "--offline=true", "--threshold=25", unit)


def test_the_unit_recovers_what_it_serves_and_leaves_leases_and_keys_alone():
    parser = configparser.ConfigParser(strict=False, interpolation=None)
    parser.read(UNIT)
    service = parser["Service"]
    folder = re.search(r"--out (\S+)", service["ExecStart"])[1]
    assert service["ExecStopPost"].endswith(f"faultlab recover {folder}")
    assert (service["KillMode"], service["ProtectHome"]) == ("process", "read-only")
    assert not {"privatetmp", "runtimedirectory", "dynamicuser"} & service.keys()


def test_ansible_lint_passes(tmp_path, ansible):
    copy = shutil.copytree(DEPLOY / "ansible", tmp_path / "copy")
    said = run("ansible-lint", "--offline", "--profile=production", "--nocolor", cwd=copy, env=ansible)
    assert "0 failure(s), 0 warning(s)" in said


@pytest.fixture
def lab():
    require("ssh", "nft", "sudo")
    with cloud_lab() as lab:
        yield lab


def keep_changes_inside(host):
    """From here on, what the host writes to the system's folders goes to its own /run."""
    assert host.run("readlink", "/proc/self/ns/mnt").strip() != os.readlink("/proc/self/ns/mnt")
    script = """mount --make-rprivate /
for top in etc home opt root usr var; do
    mkdir -p /run/over/$top/upper /run/over/$top/work
    mount -t overlay -o lowerdir=/$top,upperdir=/run/over/$top/upper,workdir=/run/over/$top/work lab /$top
done"""
    host.run("sh", "-ec", script)


def test_the_role_prepares_a_target_once_and_a_campaign_can_use_it(tmp_path, ansible, lab):
    host, controller, account = lab.node("host1"), lab.node(CONTROLLER).enter(), "faultlab-test"
    ours = [Path(p) for p in ("/etc/passwd", "/etc/sudoers.d/faultlab", f"/home/{account}")]
    before = [path.exists() and path.stat().st_mtime_ns for path in ours]
    keep_changes_inside(host)
    ssh = quote(f"-o UserKnownHostsFile={lab.folder}/known_hosts -o ControlMaster=auto -o ControlPersist=60")
    ansible["ANSIBLE_SSH_CONTROL_PATH_DIR"] = str(lab.folder)
    (tmp_path / "admin.ini").write_text(
        f"[faultlab_targets]\nhost1 ansible_host=10.77.1.11 ansible_user=root ansible_ssh_args={ssh} "
        f"ansible_private_key_file={lab.folder}/key ansible_python_interpreter=/usr/bin/python3 "
        f"faultlab_target_user={account} faultlab_public_key={quote(make_key(tmp_path / 'key').strip())}\n"
    )
    play = ("ansible-playbook", "-i", tmp_path / "admin.ini", DEPLOY / "ansible/site.yml")
    changes = [int(re.search(r"changed=(\d+)", run(*controller, *play, env=ansible))[1]) for _ in range(2)]
    assert changes[0] >= 4 and changes[1] == 0
    assert [path.exists() and path.stat().st_mtime_ns for path in ours] == before

    # The lab's own sshd lets in only the lab's key; this one reads the account's authorized_keys.
    host.start(shutil.which("sshd"), "-D", "-e", "-f/dev/null", "-p2222", f"-h{lab.folder}/host_key")
    host.wait_until(lambda: ":2222 " in host.run("ss", "-Hltn"), "sshd")
    (tmp_path / "known").write_text(f"[10.77.1.11]:2222 {(lab.folder / 'host_key.pub').read_text()}")
    (tmp_path / "hosts.ini").write_text(
        f"host1 ansible_host=10.77.1.11 ansible_port=2222 ansible_user={account} ansible_become=true "
        "ansible_private_key_file=key ansible_ssh_common_args='-o UserKnownHostsFile=known'\n"
    )
    fault = {"kind": "blackhole", "host": "host1", "peer": "10.77.1.12"}
    playbook = write_playbook(
        tmp_path, inventory="hosts.ini", components={"a": constant(9, 9, fault)}, system="a"
    )
    run(*controller, *FAULTLAB, "check", playbook, env=ansible)
