"""Takes a network interface down. The repair also restores the addresses and routes that it lost."""

from shlex import quote

from injector.faults.base import Commands, Fault
from injector.faults.network import Device, paths, shell_library
from injector.faults.shell import NEEDS_ROOT, needs_program

# $lost exists from just before the interface goes down until all that it lists is back.
_COMMON = """\
record_of=lost-$(readlink /proc/self/ns/net)-
lost=$FAULTLAB_STATE/$record_of$dev
turn() { if command -v ip >/dev/null; then ip link set dev "$dev" "$1"; else ifconfig "$dev" "$1"; fi; }
is_up() {
    if command -v ip >/dev/null; then link=$(ip link show dev "$1"); else link=$(ifconfig "$1"); fi || exit 2
    case $link in *[\\<,\\ ]UP[,\\>\\ ]*) ;; *) return 1 ;; esac
}
"""
_SAVED = '"$FAULTLAB_STATE/saved"'
_FUNCTIONS = '"$FAULTLAB_STATE/functions"'


class InterfaceFault(Fault):
    name: Device

    def resource(self) -> str:
        return f"interface {self.name}"

    def commands(self) -> Commands:
        common = f"dev={quote(self.name)}\n{_COMMON}"
        functions = paths(self.name) + shell_library("interface")
        tools = f"command -v ip >/dev/null || {{\n{needs_program('ifconfig')}{needs_program('route')}}}\n"
        tools += needs_program("awk")
        return Commands(
            # The functions are kept with the record, so that the repair is short enough to run by hand.
            save=f"printf %s {quote(functions)} >{_FUNCTIONS} && . {_FUNCTIONS} && list >{_SAVED}",
            down=f'{common}mv {_SAVED} "$lost" && turn down',
            up=f'{common}if [ -e "$lost" ]; then . {_FUNCTIONS} && restore; else turn up; fi',
            is_down=(
                f'{common}is_up "$dev" || exit 0\n[ -e "$lost" ] || exit 1\n. {_FUNCTIONS} && still_missing'
            ),
            check=f'{tools}{common}is_up "$dev"\n{NEEDS_ROOT}{functions}list >/dev/null',
            cuts_control=f'{paths(self.name)}carries "$FAULTLAB_PEER"',
            endangers=f"{paths(self.name)}carries_default",
        )
