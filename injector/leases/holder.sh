# The holder: one background process for each fault, which applies it, times it and lifts it. One process
# orders the three: a late `go` cannot land after the lift, and an old holder cannot lift a later fault.
# The controller pipes the scripts of this folder into `sh`. Nothing is installed, and commands stay
# in memory, because they may hold secrets. A claim is the folder STATE/KEY.RUN, where KEY names the thing.
#
# State (fl_phase)  Does                          Says                  Then
# arming            checks it is up, saves state  armed, or refused     armed
# armed             waits for `go`                going, or cancelled   breaking
# breaking          runs down, reads it back      applied, down|failed  down; after a failure, repairing
# down              waits for the lift                                  looking now and then, or repairing
# looking           reads the state               healed                down; if healed, repairing
# adopting          takes over a dead holder      going, healed         down or repairing; if healed, ends
# repairing         runs up, reads it back        up, retried or stuck  ends; retry; doubting
# retry             waits                                               repairing
# doubting          waits for a late fault        down, or failed       repairing, or ends
#
# It hears "ID WORD ARGUMENT" on the claim's FIFO:
#   from the controller  go [seconds to the repair], renew SECONDS, lift
#   from its timers      due (the repair, or a signal), expired (the lease), tick
#   from its steps       note, reading, result, repaired
# It says "@ID WORD TIME DETAIL" in the claim's log and on fd 4, with TIME as clock.py reads it.
# The last word is refused, cancelled, up or stuck; or crashing, where the repair is a reboot (see fl_crash).

# For the holder's children, which must not go on without it.
fl_alive() { if [ -d /proc/self/fd ]; then [ -h "/proc/$fl_self/fd/3" ]; else kill -0 "$fl_self"; fi; }

fl_note() {
    fl_line="@$fl_id $1 ${fl_now:-0} $2
"
    fl_log=$fl_log$fl_line
    printf %s "$fl_line" >>"$fl_dir/log"
}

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
        [ -z "$fl_gated" ] || exec 7<"$fl_dir/gate"
        exec 6>&-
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
    fl_phase=$1 fl_reading='' fl_spoilt='' fl_ticks=$((fl_timeout * fl_rate + 1))
}

# phase ticks
fl_rest() { fl_phase=$1 fl_ticks=$2; }

fl_end() {
    [ "$1" != up ] || [ -z "$fl_harm" ] ||
        set -- stuck "its saved state in $fl_state was removed $fl_harm, so the repair may be incomplete"
    [ "$1" = up ] || fl_stamp
    fl_note "$1" "$2"
    kill -s KILL $fl_helpers
    kill $fl_lease $fl_due
    for fl_left in $fl_worker $fl_ready; do fl_kill "$fl_left"; done
    # Once the FIFO is closed, the claim is free for the next lease.
    exec 3>&- 6>&-
    printf %s "$fl_log" >&4
    exit
}

# The current step is over; $1 is empty if it went well.
fl_result() {
    fl_keep || fl_mend
    fl_worker=
    case ${fl_spoilt:+spoilt-}$fl_phase in
    spoilt-arming | spoilt-looking | spoilt-adopting | spoilt-repairing) fl_step "$fl_phase" && return ;;
    esac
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
        elif [ "$fl_phase" = breaking ]; then
            printf '@%s down %s\n' "$fl_id" "$fl_now" >&4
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
    down) fl_looked_again='' && fl_step looking ;;
    retry) fl_step repairing ;;
    *)
        fl_kill "$fl_worker"
        if [ -n "$fl_reading" ]; then
            fl_result "$(fl_why "the command succeeded, but reading the state back showed no change")"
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
    fl_renewals=0 fl_tries=0 fl_most=60 fl_lift='' fl_worker='' fl_ready='' fl_due='' fl_doubt=''
    fl_log='' fl_files=0 fl_spoilt='' fl_harm='' fl_looked_again=''
    read -r fl_self fl_line </proc/self/stat || fl_self=$(exec sh -c 'echo $PPID')
    read -r fl_owner <"$fl_dir/owner"
    trap 'fl_post due' HUP TERM
    trap : PIPE
    export FAULTLAB_STATE="$fl_dir"
    FAULTLAB_HOLDER=$fl_self
    fl_after "$3" expired 0
    # Steps are numbered from a pid, so that none left by a holder that died can pass for one of ours.
    fl_lease=$! fl_count=$(($! * 100))
    shift 9
    fl_down=$1 fl_up=$2 fl_is_down=$3
    fl_tick=0.$((1000 / fl_rate))
    [ -z "$fl_whole" ] && [ "$fl_rate" != 1 ] || fl_tick=1 fl_rate=1
    (trap : HUP TERM && while fl_alive; do sleep $fl_tick 3>&-; fl_post tick; done; fl_post tick) 4>&- &
    fl_helpers=$!
    exec 6<>"$fl_dir/gate"
    true >"$fl_dir/log"
    true >>"$fl_dir/holder"
    [ "$fl_phase" = arming ] || { fl_note going; fl_keep; }
    fl_step "$fl_phase"

    while :; do
        read -r fl_to fl_word fl_number fl_detail <&3 && [ "$fl_to" = "$fl_id" ] || continue
        fl_mend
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
        tick:)
            # Another fault's repair may have added to the files.
            [ -n "$fl_worker" ] || fl_keep
            # No read-back need be waited for, if the repair is to be run again.
            [ "$fl_phase$fl_reading" != repairing1 ] || [ -z "$fl_spoilt" ] || fl_ticks=1
            [ $((fl_ticks -= 1)) != 0 ] || fl_overdue
            ;;
        note:*) fl_now=$fl_detail && fl_note "$fl_number" ;;
        "reading:$fl_current") fl_reading=1 ;;
        "result:$fl_current") [ -z "$fl_worker" ] || fl_result "$fl_detail" ;;
        "result:$fl_ready_count") fl_ready= ;;
        "repaired:$fl_current")
            fl_now=$fl_detail fl_worker=
            [ -z "$fl_spoilt" ] || { fl_step repairing && continue; }
            if [ -n "$fl_doubt" ]; then fl_step doubting; else fl_end up; fi
            ;;
        esac
    done
}
