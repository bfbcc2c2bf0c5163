import pytest

from tests.guest.watching import ask, broken

pytestmark = [pytest.mark.long, pytest.mark.timeout(1800)]


def test_a_system_unit_returns_with_the_unit_that_requires_it(witnessed, tmp_path):
    witnessed.write("/run/systemd/system/base.service", "[Service]\nExecStart=sleep infinity\n")
    witnessed.write("/run/systemd/system/witness.service.d/base.conf", "[Unit]\nRequires=base.service\n")
    witnessed.run("systemctl daemon-reload; systemctl start base")
    fault = {"kind": "service", "name": "base"}
    # The witness is a Python program, which takes seconds to start under emulation.
    with broken(witnessed, tmp_path, {"it": fault}, lambda: not ask(witnessed, timeout=3), True, late=30):
        assert witnessed.attempt("systemctl is-active base witness").stdout.split() == ["inactive"] * 2
