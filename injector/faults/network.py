"""What the kinds that cut a network share: an interface's name, and finding out what depends on it."""

from typing import Annotated

from pydantic import AfterValidator

from faultlab._core.errors import InputError


def _device(name: str) -> str:
    if ":" in name:
        raise InputError("this is an alias for an address; name the interface itself")
    # Firewalls read a final + or * as a wildcard, which would reach other interfaces.
    if (
        not 0 < len(name.encode()) < 16
        or name[0] == "-"
        or name[-1] == "+"
        or set(name) & set(' \t\r\n/\\"*')
    ):
        raise InputError("expected the name of a network interface, such as eth0")
    return name


Device = Annotated[str, AfterValidator(_device)]

NEEDS_ROOT = '[ "$(id -u)" = 0 ] || { echo "this needs root; set sudo: true on the host"; exit 1; }\n'

# `carries ADDRESS` and `carries_default` succeed if that traffic passes through $dev, or may.
PATHS = r"""
has() { command -v "$1" >/dev/null; }
after() { awk -v key="$1" '{ for (i = 1; i < NF; i++) if ($i == key) print $(i + 1 + ($(i + 1) == "inet6")) }'; }
master() {
    if has ip; then ip -o link show dev "$1" | after master
    elif [ -e "/sys/class/net/$1/master" ]; then basename "$(readlink "/sys/class/net/$1/master")"; fi
}
stacked_on() {
    if has ip; then
        ip -o link show | awk -F ': ' -v dev="$1" 'split($2, n, "@") == 2 && n[2] == dev && !/M-DOWN/ { print n[1] }'
    else
        for upper in "/sys/class/net/$1"/upper_*; do [ ! -e "$upper" ] || echo "${upper##*/upper_}"; done
    fi
}
# device, the route's device, next hop. A bridge knows which port leads to the next hop, if they have talked.
beneath() (
    [ "$1" != "$2" ] || exit 0
    case " $seen " in *" $1 "*) exit 1 ;; esac
    seen="$seen $1" above=$(master "$1")
    if [ -n "$above" ] && has bridge && mac=$(ip neigh show to "$3" dev "$2" | after lladdr) && [ -n "$mac" ]; then
        port=$(bridge fdb show br "$above" | grep "^$mac " | after dev | head -n 1)
        [ "${port:-$1}" = "$1" ] || above=
    fi
    for upper in $above $(stacked_on "$1"); do beneath "$upper" "$2" "$3" && exit; done
    exit 1
) 2>/dev/null
leads_through() {
    while read -r route; do
        hop=$(echo "$route" | after via)
        for out in $(echo "$route" | after dev); do beneath "$dev" "$out" "${hop:-$1}" && return; done
    done
    return 1
}
default_routes() {
    if has ip; then
        { ip -4 route show table all; ip -6 route show table all; } 2>/dev/null |
            awk '/^[^ \t]/ { on = $1 == "default" || $1 ~ /^(0\.0\.0\.0|128\.0\.0\.0)\/1$/ } on'
    else
        awk '$2 $8 == "0000000000000000" { print "dev", $1 }' /proc/net/route
        awk '$2 == "00" && $10 != "lo" { print "dev", $10 }' /proc/net/ipv6_route
    fi
}
carries_default() { default_routes | leads_through ""; }
carries() {
    [ -n "$1" ] || return 1
    # Without ip there is no asking for the route, and a wrong yes costs less than a wrong no.
    has ip || return 0
    case $1 in *%*) echo "dev ${1#*%}" ;; *) ip route get "$1" ;; esac | leads_through "${1%\%*}"
}
"""
