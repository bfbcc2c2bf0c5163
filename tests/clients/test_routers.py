"""The router fault and the BFD collector, on stand-ins for three vendors' command lines."""

import asyncio
import socket
from pathlib import Path

import pytest
from pydantic import ValidationError

from collectors.clients.router import RouterError
from collectors.polled.bfd.session import Session
from injector.faults.router import RouterFault
from tests.clients.standins import standin
from tests.support import free_port
from tests.support.network import first_poll, polling, values

PORTS = {"huawei": "GigabitEthernet0/0/1", "cisco": "GigabitEthernet0/1", "juniper": "ge-0/0/1"}
LOGIN = {"vendor": "cisco", "address": "127.0.0.1", "user": "ops"}


def fault(login, port=None, **more):
    return RouterFault(kind="router", router=login, port=port or PORTS[login["vendor"]], **more)


@pytest.mark.parametrize(
    ("vendor", "quirks"),
    [
        ("huawei", {"nags": True}),
        ("huawei", {"commits": True}),
        ("cisco", {"enable": "higher"}),
        ("cisco", {"system": "nxos"}),
        ("cisco", {"system": "xr"}),
        ("juniper", {}),
    ],
    ids=["vrp5", "vrp8", "ios", "nxos", "xr", "junos"],
)
def test_a_port_is_shut_read_back_and_opened_without_saving(tmp_path, vendor, quirks):
    with standin(tmp_path, vendor, **quirks) as device:
        port = fault(device.login | ({"enable": "higher"} if vendor == "cisco" else {}))
        port.check()
        port.up()
        assert not port.is_down()  # Though its line is down.
        port.down()
        assert device.shut == {port.port} and port.is_down()
        port.up()
        assert not device.shut
        assert not device.saved and not [
            line for line in device.heard if line.startswith(("save", "wr", "copy"))
        ]


@pytest.mark.parametrize(
    ("vendor", "quirks", "port", "cause"),
    [
        ("huawei", {}, "GigabitEthernet0/0/9", "Wrong parameter"),
        ("huawei", {}, "MEth0/0/1", "has the login address 127.0.0.1"),
        ("cisco", {}, "Gi0/1", "calls Gi0/1 GigabitEthernet0/1"),
        ("cisco", {"read_only": True}, None, "refused `configure terminal`"),
        ("juniper", {}, "ge-9/9/9", "not found"),
        ("juniper", {}, "fxp0", "has the login address"),
        ("juniper", {"read_only": True}, None, "refused `configure private`"),
    ],
)
def test_preflight_refuses(tmp_path, vendor, quirks, port, cause):
    with standin(tmp_path, vendor, **quirks) as device, pytest.raises(RouterError, match=cause):
        fault(device.login, port).check()
    assert not device.shut


@pytest.mark.parametrize(("vendor", "system"), [("juniper", "juniper"), ("cisco", "xr")])
def test_a_commit_that_fails_is_an_error(tmp_path, vendor, system):
    with (
        standin(tmp_path, vendor, system=system, locked=True) as device,
        pytest.raises(RouterError, match=r"refused `commit.* lock"),
    ):
        fault(device.login).down()


def test_no_password_goes_to_a_router_whose_key_is_unknown_or_changed(tmp_path):
    with standin(tmp_path, "cisco") as device, standin(tmp_path, "cisco") as other:
        key = Path(other.login["known_hosts"]).read_text().partition(" ")[2]
        (tmp_path / "changed").write_text(f"[127.0.0.1]:{device.login['address'].partition(':')[2]} {key}")
        for file in ("changed", "absent"):
            with pytest.raises(RouterError, match=f"its host key is not in .*{file}, or has changed"):
                fault(device.login | {"known_hosts": str(tmp_path / file)}).down()
        assert not device.heard


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"password": "guessing"}, "the login was refused"),
        ({"enable": "guessing"}, "check the enable secret"),
        ({"vendor": "juniper"}, "check the vendor"),
        ({"key": "/nonexistent/key"}, "/nonexistent/key: No such file"),
        ({"address": f"127.0.0.1:{free_port()}"}, "Connection refused"),
    ],
    ids=["password", "enable", "vendor", "key", "address"],
)
def test_a_wrong_login_names_its_cause(tmp_path, wrong, cause):
    with (
        standin(tmp_path, "cisco", enable="higher") as device,
        pytest.raises(RouterError, match=cause) as error,
    ):
        fault(device.login | wrong, timeout="2s" if "vendor" in wrong else "30s").down()
    assert "guessing" not in str(error.value) and not device.shut


@pytest.mark.parametrize(
    "port", ["Gi0/1\nreload", "Gi0/1\n", "Gi0/1;reload", "range Gi0/1-9", "Gi0/1|x", "Gi?", "ge-*"]
)
def test_a_port_name_carries_no_command(port):
    with pytest.raises(ValidationError, match="one word"):
        fault(LOGIN, port)


@pytest.mark.parametrize(
    ("login", "more", "cause"),
    [
        ({"key": "id_rsa"}, {}, "absolute path"),
        ({"pathspace": "a"}, {}, "only for vendor: frr"),
        ({"vendor": "frr", "pathspace": "a;b"}, {}, "pathspace"),
        ({}, {"cuts_control": True}, "must stay reachable"),
    ],
)
def test_bad_settings(login, more, cause):
    with pytest.raises(ValidationError, match=cause):
        fault(LOGIN | login, "eth0", **more)


def test_the_resource_is_the_router_and_the_port_whoever_logs_in():
    same = fault(LOGIN | {"address": "127.0.0.1:22", "user": "other"})
    assert fault(LOGIN).resource() == same.resource() == "router 127.0.0.1:22 port GigabitEthernet0/1"


@pytest.mark.parametrize("vendor", PORTS)
def test_bfd_is_read_over_one_login_that_is_made_again_when_dropped(tmp_path, vendor):
    sessions = [Session(f"192.0.2.{n}", n != 3, 100 + n, 7, n, 60) for n in range(1, 21)]

    async def main():
        async with polling("bfd", router=device.login, every="10ms", timeout="60s") as results:
            assert values(await anext(results), "bfd_up") == {}
            device.sessions = sessions
            polled = await anext(results)
            assert values(polled, "bfd_up") == {s.name: s.up for s in sessions}
            assert values(polled, "bfd_received") == {
                s.name: s.received for s in sessions if vendor != "juniper"
            }
            assert values(polled, "bfd_downs") == {s.name: s.downs for s in sessions if vendor == "huawei"}
            assert device.logins == 1
            device.hang_up()
            assert (await anext(results)).readings == polled.readings and device.logins == 2

    with standin(tmp_path, vendor) as device:
        asyncio.run(main())


def test_a_chosen_session_that_the_router_deletes_is_down(tmp_path):
    async def main():
        async with polling(
            "bfd", router=device.login, every="10ms", timeout="60s", peers="192.0.2.1"
        ) as results:
            assert "did you mean '192.0.2.2'" in (await anext(results)).missed
            device.sessions.append(Session("192.0.2.1", True))
            assert values(await anext(results), "bfd_up") == {"192.0.2.1": 1}
            device.sessions.pop()
            assert values(await anext(results), "bfd_up") == {"192.0.2.1": 0}

    with standin(tmp_path, "juniper") as device:
        device.sessions = [Session("192.0.2.2", True)]
        asyncio.run(main())


def test_a_router_that_never_speaks_is_a_gap():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        login = LOGIN | {"address": f"127.0.0.1:{mute.getsockname()[1]}", "password": "x"}
        polled = first_poll("bfd", router=login, timeout="500ms")
    assert polled.missed and not polled.readings
