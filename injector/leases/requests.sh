# The functions that the controller calls in its one `sh` on each host. See holder.sh.

exec 4>&1
PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin
export FAULTLAB_PEER="${1%% *}"

# Answers request $1 with word $2 and detail $3.
fl_reply() {
    fl_stamp
    printf '@%s %s %s %s\n' "$1" "$2" "$fl_now" "$3" >&4
}

# In /tmp, somebody else may have prepared the directory.
fl_folder() { { [ -d "$fl_state" ] || mkdir -p -m 700 "$fl_state"; } && [ ! -h "$fl_state" ] && [ -O "$fl_state" ]; }

# request run state_dir controller
fl_hello() {
    fl_run=$2 fl_state=$3 fl_boot= fl_saved=/var/tmp/faultlab-$2.log
    export FAULTLAB_CONTROLLER="$4"
    { read -r fl_boot </proc/sys/kernel/random/boot_id; } 2>/dev/null
    case $(date +%N) in
    '' | *[!0-9]*)
        if [ -r /proc/uptime ]; then
            fl_stamp() {
                read -r fl_now fl_rest </proc/uptime
                fl_now=$fl_now/$fl_now/$fl_now/${fl_boot%%-*}
            }
        else
            fl_stamp() { fl_now=$(date +%s); }
        fi
        ;;
    *)
        if [ -r /proc/uptime ]; then
            fl_stamp() {
                read -r fl_before fl_rest </proc/uptime
                fl_now=$(date +%s.%N)
                read -r fl_since fl_rest </proc/uptime
                fl_now=$fl_now/$fl_before/$fl_since/${fl_boot%%-*}
            }
        else
            fl_stamp() { fl_now=$(date +%s.%N); }
        fi
        ;;
    esac
    fl_whole=
    sleep 0.001 2>/dev/null || fl_whole=1
    if [ -z "$fl_state" ]; then
        fl_state=/tmp/faultlab-$(id -u)
        [ "$fl_state" = /tmp/faultlab-0 ] && [ -w /run ] && fl_state=/run/faultlab
    fi
    if fl_folder; then
        fl_reply "$1" ok "$fl_boot/$(readlink /proc/self/ns/net) $fl_state"
    else
        fl_reply "$1" no "cannot use $fl_state for leases; set the host's state_dir"
    fi 2>/dev/null
}

# Whether the process named in file $1 lives and still has $3 open as fd $2: a pid alone may be reused.
fl_lives() {
    [ -s "$1" ] && read -r fl_pid fl_who <"$1" || return 1
    if [ -d /proc/self/fd ]; then [ "/proc/$fl_pid/fd/$2" -ef "$3" ]; else kill -0 "$fl_pid" 2>/dev/null; fi
}

fl_held() { fl_lives "$1/holder" 3 "$1/in"; }

# A holder whose files were removed is about to put them back. It alone keeps the gate open as fd 6.
fl_mending() {
    [ ! -s "$1/holder" ] || [ ! -p "$1/in" ] || [ -h "/proc/$fl_pid/fd/6" ] || return 1
    ls -l /proc/[0-9]*/fd/6 2>/dev/null | grep -qF "/${1##*/}/gate"
}

# request key: names any other run that has this thing.
fl_rivals() {
    for fl_dir in "$fl_state/$2".*; do
        [ "$fl_dir" != "$fl_state/$2.$fl_run" ] || continue
        if fl_lives "$fl_dir/owner" 5 "$fl_state" || fl_held "$fl_dir"; then
            read -r fl_pid fl_who <"$fl_dir/owner"
            fl_reply "$1" no "it is in use by $fl_who"
            return 1
        fi
    done
    fl_reply "$1" ok
}

fl_fifos() {
    [ -p "$1/gate" ] && [ -p "$1/in" ] && return
    mkdir -p -m 700 "$1" && mkfifo "$1/gate" "$1/in"
    [ -p "$1/gate" ] && [ -p "$1/in" ]
}

# request key description. Claiming before looking means that two runs never both go ahead.
fl_claim() {
    fl_own=$fl_state/$2.$fl_run
    if fl_folder && command exec 5<"$fl_state" && fl_fifos "$fl_own" &&
        printf '%s %s\n' $$ "$3" >"$fl_own/owner"; then
        fl_rivals "$1" "$2" && return
        rm -f "$fl_own/owner"
        [ -s "$fl_own/log" ] || rm -rf "$fl_own"
    else
        fl_reply "$1" no "cannot write in $fl_state"
    fi
}

# request key...
fl_release() {
    fl_id=$1
    shift
    for fl_key; do
        shift
        set -- "$@" "$fl_state/$fl_key.$fl_run"
    done
    [ ! -O "$fl_saved" ] || set -- "$@" "$fl_saved"
    rm -rf "$@"
    fl_reply "$fl_id" ok
}

# request script: runs it beside everything else, and replies with its status and output.
fl_try() {
    (
        fl_out=$(eval "$2" 2>&1 4>&- 5<&-)
        fl_reply "$1" $? "$(printf %s "$fl_out" | tr '\r\n' '  ' | cut -c 1-400)"
    ) </dev/null &
}

# key id word [argument]
fl_tell() {
    [ ! -p "$fl_state/$1.$fl_run/in" ] || echo "$2 $3 $4" 1<>"$fl_state/$1.$fl_run/in"
}

fl_replay() {
    fl_log=
    [ ! -r "$1" ] || while read -r fl_line; do
        printf '%s\n' "$fl_line" >&4
        fl_log="$fl_log$fl_line "
    done <"$1"
}

# request key id: repeats the log, for a controller that may have missed some of it.
fl_poll() {
    fl_dir=$fl_state/$2.$fl_run
    fl_word=gone
    if fl_held "$fl_dir"; then fl_word=held; elif fl_mending "$fl_dir"; then fl_word=held fl_who=$3; fi
    [ ! -O "$fl_saved" ] || fl_replay "$fl_saved"
    fl_replay "$fl_dir/log"
    case $fl_word:$fl_log in
    *"@$3 going "* | gone:) ;;
    held:*) [ "$fl_who" = "$3" ] || fl_word=untouched ;;
    *) fl_word=untouched ;;
    esac
    fl_reply "$1" $fl_word
}

# key id lease_seconds first_step ticks_a_second step_timeout watch_ticks patient save down up is_down
fl_arm() {
    fl_dir=$fl_state/$1.$fl_run
    # A shell whose connection was given up may still receive old requests; the claim is no longer its own.
    if ! fl_lives "$fl_dir/owner" 5 "$fl_state" || [ "$fl_pid" != $$ ] || ! fl_fifos "$fl_dir"; then
        fl_reply "$2" unclaimed
    elif fl_held "$fl_dir" && sleep 1 && fl_held "$fl_dir"; then
        fl_reply "$2" refused "an earlier lease on it is still held"
    else
        exec 3<>"$fl_dir/in"
        fl_hold "$@" </dev/null >/dev/null 2>&1 5<&- &
        exec 3>&-
        echo "$! $2" >"$fl_dir/holder" || fl_tell "$1" "$2" lift
    fi
}
