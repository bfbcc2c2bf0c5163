# A holder's steps. Each runs in a process of its own, so that the holder stays free to end one that hangs.

fl_post() { printf '%s\n' "$fl_id $1 $2" >&3; }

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

# cause [file]: adds the last thing that a command said.
fl_why() {
    fl_said=$(tail -n 3 "$fl_dir/${2:-errors}" | tr '\r\n' '  ' | cut -c 1-300)
    printf %s "$1${fl_said:+: }$fl_said"
}

# Waits until is_down gives status $1, or the holder loses patience. Fails if the repair has left word that it did.
fl_await() {
    [ -n "$fl_is_down" ] || return 0
    fl_post reading "$fl_count"
    fl_want=$1
    set -- 0 0.005 0.02 0.05 0.1 0.1 0.1 0.1 0.1
    while
        true >>"$fl_dir/errors" && fl_errors=$fl_dir/errors || fl_errors=/dev/null
        fl_look 2>>"$fl_errors"
        [ $? != "$fl_want" ]
    do
        fl_alive || exit
        [ "$fl_want" = 0 ] || [ ! -s "$fl_dir/failure" ] || return
        [ $# = 0 ] || shift
        sleep "${1:-0.25}" || sleep 1
        true >"$fl_errors"
    done
    return 0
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
        fl_post note "applied $fl_now"
        fl_await 0
        fl_post note "down $fl_now"
        fl_done
    else
        fl_done "$(fl_why "the command ended with status $?")"
    fi
}

# A fault that had not shown when its lease ended may still be on its way, as a slow shutdown is.
fl_doubting() {
    fl_await 0
    fl_stamp
    fl_post note "down $fl_now"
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
    [ ! -s "$fl_dir/failure" ] || true >"$fl_dir/failure"
    fl_do "$fl_up"
    fl_status=$?
    fl_stamp
    if [ $fl_status = 0 ]; then
        fl_await 1 || { fl_done "$(fl_why "it did not come back" failure)" && return; }
    elif [ -z "$fl_is_down" ] || { fl_look; [ $? != 1 ]; }; then
        fl_done "$(fl_why "the command ended with status $fl_status")"
        return
    fi
    fl_post repaired "$fl_count $fl_now"
}

# command: crashes the host as a repair begins, if the fault went in and stands. Only the first try does so.
# The logs of this run's leases go to the disk first, as a host that is cut off could not send them.
fl_crash() {
    grep -q "^@$fl_id down " "$fl_dir/log" && ! grep -Eq "^@$fl_id (healed|retried) " "$fl_dir/log" || return 0
    rm -f "$fl_saved"
    fl_stamp
    (set -C && umask 77 && { cat "$fl_state"/*."$fl_run"/log; echo "@$fl_id crashing $fl_now"; } >"$fl_saved")
    sync "$fl_saved" "${fl_saved%/*}"
    eval "$1"
    rm -f "$fl_saved"
    exit 1
}
