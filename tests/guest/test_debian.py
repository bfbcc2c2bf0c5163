"""The test bed itself."""

import pytest

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]


def test_a_reset_boots_systemd_again_and_keeps_the_disk(guest):
    first = guest.boot_id()
    guest.run("touch /root/kept /run/lost; sync")
    guest.reset()
    guest.wait_for_ssh()
    assert guest.boot_id() != first
    assert guest.run("cat /proc/1/comm; rm /root/kept; test ! -e /run/lost") == "systemd"
