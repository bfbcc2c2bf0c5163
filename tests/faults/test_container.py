"""Against real Podman, with storage of its own. Docker's commands are the same, and meet Podman here too."""

import shutil

import pytest

from tests.faults.machine import machine
from tests.faults.steps import Steps, toolbox
from tests.support import require

pytestmark = pytest.mark.xdist_group("podman")
CONTAINERS_CONF = """
[containers]
pids_limit = 0
default_ulimits = []
default_sysctls = []
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
events_logger = "none"
"""
STORAGE_CONF = '[storage]\ndriver = "vfs"\nrunroot = "/run/storage/run"\ngraphroot = "/run/storage/graph"\n'


@pytest.fixture(scope="module")
def box():
    require("podman", "runc", "busybox")
    with machine("/etc/containers", "/etc/cni", "/var/lib", "/dev/shm") as box:
        box.write("/etc/containers/containers.conf", CONTAINERS_CONF)
        box.write("/etc/containers/storage.conf", STORAGE_CONF)
        box.run("install", "-D", shutil.which("busybox"), "/run/rootfs/sleep")
        for name, *options in (["web"], ["fleeting", "--rm"]):
            run = ["podman", "run", "-d", "--name", name, "--network", "none", *options]
            box.run(*run, "--rootfs", "/run/rootfs", "/sleep", "1000")
        yield box


def steps(tmp_path, box, name="web", variables=None, **keys):
    fault = {"kind": "container", "name": name, "runtime": "podman", **keys}
    return Steps(tmp_path, fault, box.prefix, **variables or {})


@pytest.mark.parametrize(("mode", "same_process"), [("kill", False), ("pause", True)])
def test_it_goes_down_and_comes_back(tmp_path, box, mode, same_process):
    def pid():
        return box.run("podman", "inspect", "--format", "{{.State.Pid}}", "web")

    before, fault = pid(), steps(tmp_path, box, mode=mode)
    fault.apply()
    assert "web" not in box.run("podman", "ps", "--filter", "status=running", "--format", "{{.Names}}")
    fault.lift()
    assert (pid() == before) == same_process


def test_docker_is_taken_where_it_is_installed(tmp_path, box):
    path = toolbox(tmp_path / "bin", real=["docker=podman"])
    assert not steps(tmp_path, box, runtime=None, variables={"PATH": path}).says("is_down")
    assert "podman is not installed" in steps(tmp_path, box, variables={"PATH": path}).refusal()


def test_preflight(tmp_path, box):
    assert "no such container" in steps(tmp_path, box, "absent").refusal()
    assert "--rm" in steps(tmp_path, box, "fleeting").refusal()
    steps(tmp_path, box, "fleeting", mode="pause").run("check")
