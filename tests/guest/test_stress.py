import time

import pytest

from tests.guest.watching import GuestSteps, ask, broken, playbook, restored
from tests.support import faultlab, wait_for
from tests.support.runs import query, started

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]


def stress(**keys):
    return {"it": {"kind": "stress", **keys}}


def account(guest):
    """The host's entry for a login that is not root."""
    guest.run("id plain || { useradd -m -p '*' plain; cp -r /root/.ssh ~plain; chown -R plain ~plain; }")
    guest.run("loginctl enable-linger plain; systemctl start user@$(id -u plain)")
    return guest.host(ssh="plain@10.6.0.2")


@pytest.mark.parametrize(("root", "killed"), [(True, False), (True, True), (False, True)])
def test_a_starved_host_lifts_it_on_time(witnessed, tmp_path, root, killed):
    def share():
        return ask(witnessed, "cpu_share", 1, timeout=60)

    def starved():
        return share() < 0.6 and ask(witnessed, "busy_processes", timeout=60) > 15

    host = None if root else account(witnessed)
    with broken(witnessed, tmp_path, stress(cpu=16), starved, killed, 90, host):
        print(f"the service gets {(got := share()):.0%} of the CPU")
    assert got < 0.6 < share()


def test_memory_is_taken(witnessed, tmp_path):
    def available():
        return ask(witnessed, "available_mib", timeout=60)

    before = available()
    with broken(witnessed, tmp_path, stress(memory="200MiB"), lambda: available() < before - 200, False):
        print(f"{(taken := before - available()):.0f} MiB less is available")
    assert taken < 240


def test_a_host_that_runs_out_of_memory_loses_only_faultlabs_workers(witnessed, tmp_path):
    total = witnessed.run("dmesg -C; free -m | awk '/Mem/ { print $2 }'")

    def scarce():
        return ask(witnessed, "available_mib", timeout=60) < 120

    with broken(witnessed, tmp_path, stress(memory=f"{total}MiB"), scarce, True, 120):
        assert ask(witnessed, "hold", 130, timeout=90), "the service must get more memory than was left"
    assert ask(witnessed, "hold", 0)
    assert query(tmp_path / "run", "SELECT lifted - due_up < 5 FROM faults WHERE applied") == [(1,)]
    victims = witnessed.run(r"dmesg | sed -n 's/.*Killed process [0-9]* (\([^)]*\)).*/\1/p'").split()
    assert set(victims) == {"dd"}


@pytest.mark.parametrize(
    ("folder", "state_dir", "killed"),
    [("/tmp", None, False), ("/run", None, True), ("/tmp", "/var/lib/leases", True)],
)
def test_a_full_file_system_is_freed_though_it_holds_the_lease(
    witnessed, tmp_path, folder, state_dir, killed
):
    def full():
        return ask(witnessed, "can_write", folder, timeout=60) is False

    host = witnessed.host(state_dir=state_dir)
    with broken(witnessed, tmp_path, stress(fill=folder), full, killed, host=host):
        assert witnessed.run(f"df --output=avail {folder} | tail -n 1") == "0"


def in_place(guest, folder, fault, seconds=3000):
    """Starts a run whose fault is long, and kills the controller once the fault is in place."""
    path, out = playbook(guest, folder, fault, seconds), folder / "run"
    with started("run", path, "--out", out, log=folder / "log", prefix=guest.outside.enter()) as run:
        wait_for(lambda: time.sleep(0.5) or query(out, "SELECT 1 FROM faults WHERE applied"), timeout=400)
        run.kill()
    return out


def test_recover_lifts_a_fill_of_the_folder_of_leases(witnessed, tmp_path):
    with restored(witnessed):
        witnessed.run("head -c 4M /dev/zero >/run/rotated.log")
        out = in_place(witnessed, tmp_path, stress(fill="/run"))
        witnessed.run("rm /run/rotated.log")
        wait_for(lambda: ask(witnessed, "can_write", "/run") is False, "freed space to be taken too")
        faultlab("recover", out, prefix=witnessed.outside.enter())
        assert ask(witnessed, "can_write", "/run")


def test_the_workers_end_with_their_holder(witnessed, tmp_path):
    with restored(witnessed):
        faults = {
            key: stress(**{key: n})["it"] for key, n in (("cpu", 1), ("memory", "32MiB"), ("fill", "/srv"))
        }
        # The timers of a killed holder sleep on until the lease ends, so this lease is short.
        out = in_place(witnessed, tmp_path, faults, 50)
        names = "ps -eo comm= | grep ^faultlab- | sort -u"
        wait_for(lambda: len(witnessed.run(names).split()) == 3, "all three", 120)
        witnessed.run("kill -KILL $(cut -d ' ' -f 1 /run/faultlab/*/holder)")
        wait_for(lambda: not witnessed.run(names), "the workers to end")
        assert query(out, "SELECT min(due_up) > ? FROM faults", time.time()) == [(1,)]
        faultlab("recover", out, prefix=witnessed.outside.enter())


def test_a_reset_leaves_no_fill_file(witnessed, tmp_path):
    def used():
        return int(witnessed.run("sync; df -m --output=used / | tail -n 1"))

    before, out = used(), in_place(witnessed, tmp_path, stress(fill="/srv"))
    assert used() > before + 2000
    witnessed.reset()
    witnessed.wait_for_ssh()
    assert used() < before + 10 and witnessed.run("ls -A /srv") == "witness.py"
    faultlab("recover", out, prefix=witnessed.outside.enter())


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cpu": 17}, "at most 16"),
        ({"memory": "1GiB"}, "MiB of memory and swap"),
        ({"fill": "/no where"}, "there is no folder /no where"),
        ({"fill": "/mnt"}, "cannot write in /mnt"),
    ],
)
def test_preflight(guest, tmp_path, keys, cause):
    guest.run("mount -t tmpfs -o ro none /mnt")
    said = GuestSteps(guest, tmp_path, stress(**keys)["it"]).refusal()
    guest.run("umount /mnt; rm -r /run/steps")
    assert cause in said


def test_the_controllers_own_machine_needs_an_opt_in(guest, tmp_path, monkeypatch):
    monkeypatch.setattr("injector.faults.stress._own_boot", guest.boot_id)
    assert "allow_self" in GuestSteps(guest, tmp_path, stress(cpu=1)["it"]).refusal()
    GuestSteps(guest, tmp_path, stress(cpu=1, allow_self=True)["it"]).run("check")
    guest.run("rm -r /run/steps")
