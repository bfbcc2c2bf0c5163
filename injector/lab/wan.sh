# What the wan lab's playbooks and its snmpd call. The lab puts $branch, $hub and $folder above this.
set -e
PATH=$PATH:/usr/sbin:/sbin

frr() {
    router=$1
    shift
    vtysh --vty_socket "/run/frr/$router" --config_dir "$folder/vtysh" "$@"
}

no() {
    echo "$*" >&2
    exit 1
}

# bfd|no-bfd: whether both routers use the main link, and have the backup and BFD ready for its loss.
healthy() {
    for end in "$branch 10.78.9.1" "$hub 10.78.0.2"; do
        ip -n "${end% *}" route get "${end#* }" | grep -q ' dev main ' || no "traffic is not on the main link"
    done
    for end in "$branch" "$hub"; do
        state=$(frr "$end" -d bgpd -c 'show bgp neighbors')
        [ "$(echo "$state" | grep -c ' 1 accepted prefixes')" = 2 ] || no "BGP is not up on both links"
        case $1:$(echo "$state" | grep -c ' BFD: '):$(echo "$state" | grep -c 'Status: Up') in
        bfd:2:2 | no-bfd:0:0) ;;
        bfd:2:*) no "BFD is not up on both links" ;;
        *) no "this needs: faultlab lab up wan --$1" ;;
        esac
    done
}

# router network: its sessions whose peers are in 10.NETWORK.0.0/16.
configured() {
    running=$(frr "$1" -d bfdd -c 'show running-config') || exit 126
    echo "$running" | grep "^ peer 10\.$2\." || true
}

# router local_network peer_network count
configure() {
    old=$(configured "$1" "$3")
    {
        echo bfd
        echo "$old" | awk -v here="$2" -v there="$3" -v count="$4" '
            BEGIN {
                for (i = 0; i < count; i++) {
                    host = int(i / 250) "." i % 250 + 1
                    wanted[" peer 10." there "." host " multihop local-address 10." here "." host]
                }
            }
            NF { if ($0 in wanted) delete wanted[$0]; else print " no" $0 }
            END { for (peer in wanted) print peer "\n  profile fast\n exit" }'
    } | frr "$1" -f /dev/stdin
}

# count: the sessions that `lab up --sessions` asks for.
standing() {
    configure "$hub" 80 82 "$1"
    configure "$branch" 82 80 "$1"
}

# count: a sweep's sessions, which come on top of those.
load() {
    [ "$1" -le "$most" ] || no "the lab takes up to $most sessions"
    configure "$hub" 81 83 "$1"
    configure "$branch" 83 81 "$1"
}

loaded() {
    peers=$(configured "$hub" 83 && configured "$branch" 81)
    [ -n "$peers" ]
}

# The percentage of one core that the hub's FRR daemons have used since this was last asked.
cpu() {
    last=$(cat "$folder/cpu")
    now=$(
        for daemon in zebra bgpd bfdd; do cat /proc/"$(cat "/run/frr/$hub/$daemon.pid")"/task/*/schedstat; done |
            awk -v at="$(date +%s%N)" '{ used += $1 } END { printf "%.0f %s", used, at }'
    )
    echo "$now" >"$folder/cpu"
    [ -z "$last" ] || echo "$last $now" | awk '{ printf "%.3f\n", 100 * ($3 - $1) / ($4 - $2) }'
}

# snmpd's pass_persist protocol. Its simpler `pass` would repeat an answer for 30 s.
agent() {
    while read -r request; do
        case $request in
        PING) echo PONG ;;
        get) read -r oid && printf '%s\nstring\n%s\n' "$oid" "$(cpu)" ;;
        getnext) read -r oid && echo NONE ;;
        *) return ;;
        esac
    done
}

"$@"
