# The target's half of a lease. The controller pipes this into one `sh` on each host and then calls its
# functions; nothing is installed. Commands stay in memory, because they may hold secrets.
#
# A claim is a directory, STATE/KEY.RUN, where KEY names the thing that is faulted. For each fault one
# background process, the holder, applies it, times it and lifts it. Doing all three in one process is what
# orders them: a late `go` cannot land after the lift, and an old holder cannot lift a later fault.
# The holder takes words from the claim's FIFO, and tells what happened in the claim's log and on fd 4:
#
#     @ID WORD TIME DETAIL
#
# TIME is on the target's own clock. The last word is `refused`, `cancelled`, `up` or `stuck`.

exec 4>&1
PATH=$PATH:/usr/local/sbin:/usr/sbin:/sbin
export FAULTLAB_PEER="${1%% *}"

# Answers request $1 with word $2 and detail $3.
fl_reply() {
    fl_stamp
    printf '@%s %s %s %s\n' "$1" "$2" "$fl_now" "$3" >&4
}

# request run state_dir
fl_hello() {
    fl_run=$2 fl_state=$3
    case $(date +%N) in
    '' | *[!0-9]*)
        if [ -r /proc/uptime ]; then
            fl_stamp() { read -r fl_now fl_rest </proc/uptime; }
        else
            fl_stamp() { fl_now=$(date +%s); }
        fi
        ;;
    *) fl_stamp() { fl_now=$(date +%s.%N); } ;;
    esac
    fl_whole=
    sleep 0.001 2>/dev/null || fl_whole=1
    if [ -z "$fl_state" ]; then
        fl_state=/tmp/faultlab-$(id -u)
        [ "$fl_state" = /tmp/faultlab-0 ] && [ -w /run ] && fl_state=/run/faultlab
    fi
    # In /tmp, somebody else may have prepared the directory.
    if mkdir -p -m 700 "$fl_state" && [ ! -h "$fl_state" ] && [ -O "$fl_state" ]; then
        exec 5<"$fl_state"
        fl_reply "$1" ok "$(cat /proc/sys/kernel/random/boot_id)/$(readlink /proc/self/ns/net) $fl_state"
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

# request key description. Claiming before looking means that two runs never both go ahead.
fl_claim() {
    fl_own=$fl_state/$2.$fl_run
    if { [ -p "$fl_own/in" ] || { mkdir -p -m 700 "$fl_own" && mkfifo "$fl_own/gate" "$fl_own/in"; }; } &&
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
    [ ! -r "$1/log" ] || while read -r fl_line; do
        printf '%s\n' "$fl_line" >&4
        fl_log="$fl_log$fl_line "
    done <"$1/log"
}

# request key id: repeats the log, for a controller that may have missed some of it.
fl_poll() {
    fl_dir=$fl_state/$2.$fl_run
    if fl_held "$fl_dir"; then fl_word=held; else fl_word=gone; fi
    fl_replay "$fl_dir"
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
    if ! fl_lives "$fl_dir/owner" 5 "$fl_state" || [ "$fl_pid" != $$ ]; then
        fl_reply "$2" refused "the claim on it was lost"
    elif fl_held "$fl_dir" && sleep 1 && fl_held "$fl_dir"; then
        fl_reply "$2" refused "an earlier lease on it is still held"
    else
        exec 3<>"$fl_dir/in"
        fl_hold "$@" </dev/null >/dev/null 2>&1 5<&- &
        exec 3>&-
        echo "$! $2" >"$fl_dir/holder" || fl_tell "$1" "$2" lift
    fi
}

# --- Steps. Each runs in a process of its own, so that the holder stays free to end one that hangs. ---

fl_note() { printf '@%s %s %s %s\n' "$fl_id" "$1" "${fl_now:-0}" "$2" >>"$fl_dir/log"; }

fl_post() { echo "$fl_id $1 $2" >&3; }

fl_done() { fl_post result "$fl_count $1"; }

# What a command starts in the background must not keep our pipes open. A full disk must not stop a repair.
fl_do() {
    fl_errors=$fl_dir/errors
    true >"$fl_errors" || fl_errors=/dev/null
    (
        [ -z "$fl_gated" ] || { read -r fl_line <&7 && [ "$fl_line" = "$fl_count" ]; } || exit 1
        exec 7<&-
        eval "$1"
    ) 3>&- 4>&- 2>"$fl_errors"
}

fl_look() { (eval "$fl_is_down") 3>&- 4>&- 7<&-; }

fl_why() { printf '%s: %s' "$1" "$(tail -n 3 "$fl_dir/errors" | tr '\r\n' '  ' | cut -c 1-300)"; }

# Waits until is_down gives status $1, or the holder loses patience.
fl_await() {
    [ -n "$fl_is_down" ] || return 0
    fl_post reading "$fl_count"
    fl_want=$1
    set -- 0 0.005 0.02 0.05 0.1 0.1 0.1 0.1 0.1
    while fl_look; [ $? != "$fl_want" ]; do
        fl_mine || exit
        [ $# = 0 ] || shift
        sleep "${1:-0.25}" || sleep 1
    done
}

fl_arming() {
    if [ -n "$fl_is_down" ] && { fl_look; [ $? != 1 ]; }; then
        fl_done "it is already down, or its state cannot be read"
    elif [ -z "$fl_save" ] || fl_do "$fl_save"; then
        fl_done
    else
        fl_done "$(fl_why "its state could not be saved")"
    fi
}

fl_breaking() {
    if fl_do "$fl_down"; then
        fl_stamp
        fl_note applied
        fl_await 0
        fl_note down
        fl_done
        printf '@%s down %s\n' "$fl_id" "$fl_now" >&4
    else
        fl_done "$(fl_why "the command ended with status $?")"
    fi
}

# A fault that had not shown when its lease ended may still be on its way, as a slow shutdown is.
fl_doubting() {
    fl_await 0
    fl_stamp
    fl_note down
    fl_done
}

fl_looking() {
    fl_look
    fl_done $?
}

# Takes over a fault whose holder has died.
fl_adopting() {
    if [ -n "$fl_is_down" ]; then fl_looking; else fl_done 0; fi
}

fl_repairing() {
    fl_do "$fl_up"
    fl_status=$?
    fl_stamp
    if [ $fl_status = 0 ]; then
        fl_await 1
    elif [ -z "$fl_is_down" ] || { fl_look; [ $? != 1 ]; }; then
        fl_done "$(fl_why "the command ended with status $fl_status")"
        return
    fi
    fl_post repaired "$fl_count $fl_now"
}

# --- The holder ---

fl_mine() { fl_held "$fl_dir" && [ "$fl_who" = "$fl_id" ]; }

# seconds word argument. The timer's pid is left in $!.
fl_after() {
    (
        fl_nap=$1 fl_sleep=
        [ -z "$fl_whole" ] || fl_nap=$((${1%.*} + 1))
        trap 'kill $fl_sleep; exit' TERM
        sleep "$fl_nap" 3>&- &
        fl_sleep=$!
        wait $!
        fl_post "$2" "$3"
    ) 4>&- 6>&- &
}

# Ends a process of ours that hangs, with all that it started.
fl_kill() {
    kill -s STOP "$1" || return
    for fl_child in $(cat /proc/"$1"/task/*/children ||
        ps -A -o pid= -o ppid= | awk -v parent="$1" '$2 == parent { print $1 }'); do
        fl_kill "$fl_child"
    done
    kill -s KILL "$1"
}

# step [gated]. A gated step waits just short of its command, so that no fork stands between due and done.
fl_fork() {
    fl_count=$((fl_count + 1)) fl_gated=$2
    (
        trap : HUP TERM PIPE
        exec 7<"$fl_dir/gate" 6>&-
        "fl_$1"
    ) &
    [ -z "$2" ] || fl_ready=$! fl_ready_step=$1 fl_ready_count=$fl_count
}

fl_step() {
    if [ -n "$fl_ready" ] && [ "$1" = "$fl_ready_step" ]; then
        echo "$fl_ready_count" >&6
        fl_worker=$fl_ready fl_current=$fl_ready_count fl_ready=
    else
        fl_fork "$1"
        fl_worker=$! fl_current=$fl_count
    fi
    fl_phase=$1 fl_reading='' fl_ticks=$((fl_timeout * fl_rate + 1))
}

# phase ticks
fl_rest() { fl_phase=$1 fl_ticks=$2; }

fl_end() {
    [ "$1" = up ] || fl_stamp
    fl_note "$1" "$2" || fl_lost="@$fl_id $1 $fl_now $2"
    kill -s KILL "$fl_ticker"
    kill $fl_lease $fl_due
    for fl_left in $fl_worker $fl_ready; do fl_kill "$fl_left"; done
    # Once the FIFO is closed the claim is free for the next lease, so the log is read first.
    fl_last=
    while read -r fl_line; do fl_last="$fl_last$fl_line
"; done <"$fl_dir/log"
    exec 3>&- 6>&-
    printf '%s%s\n' "$fl_last" "$fl_lost" >&4
    exit
}

# The current step is over; $1 is empty if it went well.
fl_result() {
    fl_worker=
    case $fl_phase in
    arming)
        [ -z "$1" ] || fl_end refused "$1"
        fl_fork breaking gated
        fl_stamp
        fl_note armed || fl_end refused "cannot write in $fl_state"
        printf '@%s armed %s\n' "$fl_id" "$fl_now" >&4
        fl_rest armed 0
        ;;
    doubting)
        fl_doubt=
        [ -z "$1" ] || { fl_note failed "$1 within its lease (see limits.grace)" && fl_end up; }
        fl_step repairing
        ;;
    breaking | looking | adopting)
        if [ "$fl_phase" != breaking ] && [ "$1" = 1 ]; then
            fl_stamp
            fl_note healed
            [ "$fl_phase" = looking ] || fl_end up
            fl_lift=1
        elif [ "$fl_phase" = breaking ] && [ -n "$1" ]; then
            [ -n "$fl_doubt" ] || fl_note failed "$1"
            fl_lift=1
        fi
        if [ -n "$fl_lift" ]; then
            fl_step repairing
        else
            [ -n "$fl_ready" ] || fl_fork repairing gated
            fl_rest down "$fl_watch"
        fi
        ;;
    repairing)
        # A controller is told after three tries. With nobody to tell, the holder tries for much longer.
        fl_tries=$((fl_tries + 1))
        fl_note retried "$1"
        [ $fl_tries -lt "$fl_most" ] || fl_end stuck "$1"
        fl_rest retry $((fl_tries < 3 ? fl_rate : fl_tries * fl_rate))
        ;;
    esac
}

# The ticks allowed for this phase have run out.
fl_overdue() {
    case $fl_phase in
    down) fl_step looking ;;
    retry) fl_step repairing ;;
    *)
        fl_kill "$fl_worker"
        if [ -n "$fl_reading" ]; then
            fl_result "the command succeeded, but reading the state back showed no change"
        else
            fl_result "the command did not finish in time"
        fi
        ;;
    esac
}

fl_lifting() {
    fl_lift=1
    case $fl_phase in
    arming | armed) fl_end cancelled ;;
    down | looking)
        fl_looker=$fl_worker
        fl_step repairing
        [ -z "$fl_looker" ] || fl_kill "$fl_looker"
        ;;
    breaking) [ "$1" != expired ] || [ -n "$fl_patient" ] || { fl_doubt=$fl_reading && fl_overdue; } ;;
    retry) [ $fl_tries -le 3 ] || fl_step repairing ;;
    esac
}

fl_hold() {
    fl_id=$2 fl_phase=$4 fl_rate=$5 fl_timeout=$6 fl_watch=$7 fl_patient=$8 fl_save=$9
    fl_renewals=0 fl_tries=0 fl_most=60 fl_lift='' fl_lost='' fl_worker='' fl_ready='' fl_due='' fl_doubt=''
    trap 'fl_post due' HUP TERM
    trap : PIPE
    export FAULTLAB_STATE="$fl_dir"
    fl_after "$3" expired 0
    # Steps are numbered from a pid, so that none left by a holder that died can pass for one of ours.
    fl_lease=$! fl_count=$(($! * 100))
    shift 9
    fl_down=$1 fl_up=$2 fl_is_down=$3
    fl_tick=0.$((1000 / fl_rate))
    [ -z "$fl_whole" ] && [ "$fl_rate" != 1 ] || fl_tick=1 fl_rate=1
    (trap : HUP TERM && while sleep $fl_tick 3>&-; fl_mine; do fl_post tick; done) 4>&- &
    fl_ticker=$!
    exec 6<>"$fl_dir/gate"
    true >"$fl_dir/log"
    [ "$fl_phase" = arming ] || fl_note going
    fl_step "$fl_phase"

    while :; do
        read -r fl_to fl_word fl_number fl_detail <&3 && [ "$fl_to" = "$fl_id" ] || continue
        case $fl_word:$fl_number in
        go:*)
            [ "$fl_phase" = armed ] || continue
            fl_note going || fl_end refused "cannot write in $fl_state"
            fl_step breaking
            # The target times the repair too, in case the fault cuts the controller off.
            [ -z "$fl_number" ] || { fl_after "$fl_number" due timer && fl_due=$!; }
            ;;
        renew:*)
            [ -z "$fl_lift" ] || continue
            kill "$fl_lease"
            fl_renewals=$((fl_renewals + 1))
            fl_after "$fl_number" expired $fl_renewals
            fl_lease=$!
            ;;
        lift:*) fl_most=3 && fl_lifting ;;
        due:timer) fl_due='' && fl_lifting ;;
        due:)
            # The signal that we caught may have ended the step that stood ready.
            [ -z "$fl_ready" ] || fl_kill "$fl_ready"
            fl_ready='' && fl_lifting
            ;;
        "expired:$fl_renewals") fl_lease='' && fl_lifting expired ;;
        tick:) [ $((fl_ticks -= 1)) != 0 ] || fl_overdue ;;
        "reading:$fl_current") fl_reading=1 ;;
        "result:$fl_current") [ -z "$fl_worker" ] || fl_result "$fl_detail" ;;
        "result:$fl_ready_count") fl_ready= ;;
        "repaired:$fl_current")
            fl_now=$fl_detail fl_worker=
            if [ -n "$fl_doubt" ]; then fl_step doubting; else fl_end up; fi
            ;;
        esac
    done
}
