# The queueing disciplines (qdiscs) of $dev, and how to make them again. Follows network.sh.

no() { printf '%s\n' "$1" >&2; exit 1; }

# Prints "KIND HANDLE PLACE OPTIONS" for each qdisc that netem would replace. PLACE is root, or the parent.
qdiscs() {
    all=$(tc qdisc show dev "$1") || return
    echo "$all" | sed -nE '/^qdisc (ingress|clsact) /d; s/ +$//; s/ (parent|refcnt [0-9]+|offloaded)//g; s/^qdisc //p'
}

# kind options: turns what tc prints into what it reads.
arguments() {
    case $1 in mq | noqueue | pfifo_fast) echo "$1" && return ;; esac
    case "$1 $2 " in *" ecn "*) ;; fq_codel*) set -- "$1" "$2 noecn" ;; esac
    echo "$1 $2" | sed -E 's/([0-9])[pb]( |$)/\1\2/g; s/([0-9])sec/\1/'
}

# arguments...: makes a qdisc in an empty network namespace, which no traffic uses, and prints its options.
rehearse() {
    made=$(unshare -n sh -c 'tc qdisc add dev lo root "$@" && tc qdisc show dev lo' sh "$@") || return
    echo "$made" | sed -E 's/ +$//; s/^qdisc [^ ]+ [^ ]+ root( refcnt [0-9]+)? ?//'
}

# Prints tc's arguments for each qdisc that the kernel would not make again by itself. The kernel's own have
# the handle 0. A network namespace cannot read which kind is the default.
recipe() {
    found=$(qdiscs "$dev") || exit
    default=$(cat /proc/sys/net/core/default_qdisc 2>/dev/null) root='' tried=''
    echo "$found" | while read -r kind handle place options; do
        case $kind:$handle in : | mq:0: | noqueue:0: | "${default:-$kind}:0:") continue ;; esac
        wanted=$(arguments "$kind" "$options")
        case $kind in
        mq | noqueue | pfifo_fast) ;;
        fq_codel | fq | codel | fq_pie | pie | sfq | cake | pfifo | bfifo)
            [ "$wanted" = "$tried" ] || [ "$(rehearse $wanted 2>&1)" = "$options" ] ||
                no "$dev has a $kind qdisc with options that faultlab cannot restore: $options"
            tried=$wanted
            ;;
        *) no "$dev has a $kind qdisc, which faultlab cannot restore" ;;
        esac
        [ "$handle" = 0: ] || wanted="handle $handle $wanted"
        case $place in
        root) echo "root $wanted" ;;
        # A queue of the kernel's own mq can be named only after the mq has a handle.
        :*) [ -n "$root" ] || echo "root handle ${root:=fa16:} mq" && echo "parent $root${place#:} $wanted" ;;
        *) echo "parent $place $wanted" ;;
        esac
        [ "$handle" = 0: ] || [ -z "$(tc filter show dev "$dev" parent "$handle")" ] ||
            no "the $kind qdisc of $dev has filters, which faultlab cannot restore"
    done
}
