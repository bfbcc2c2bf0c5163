"""Takes a network interface down."""

from shlex import quote

from pydantic import Field

from injector.faults.base import Commands, Fault


class InterfaceFault(Fault):
    name: str = Field(pattern=r"^[^\s/-][^\s/]{0,14}$")

    def resource(self) -> str:
        return f"interface {self.name}"

    def commands(self) -> Commands:
        def either(ip: str, ifconfig: str) -> str:
            return f"dev={quote(self.name)}\nif command -v ip >/dev/null; then {ip}; else {ifconfig}; fi"

        show = either('state=$(ip link show dev "$dev")', 'state=$(ifconfig "$dev")') + " || exit 2\n"
        return Commands(
            down=either('ip link set dev "$dev" down', 'ifconfig "$dev" down'),
            up=either('ip link set dev "$dev" up', 'ifconfig "$dev" up'),
            is_down=show + "case $state in *[\\<,\\ ]UP[,\\>\\ ]*) exit 1 ;; esac",
            check=show + '[ "$(id -u)" = 0 ] || { echo "changing an interface needs root or sudo"; exit 1; }',
        )
