# Signals and reads back the processes of a `process` fault. Follows process_find.sh. Expects $mode, $signal and
# $children. The name is resolved before each fault; from then on only identities are used.
#
# Files in $state:  chosen    the main processes, found by `choose`
#                   programs  what they and their children run, to tell them from others that match
#                   struck    from just before the signal until it is back: the identities of the main
#                             processes, of those with their children, and of their parents
#                   starter   once `up` has run: what it started (process_start.sh)

# Sets $mains, $members, $parents and $starter from the record of the fault in place, if there is one.
recall() {
    mains= members= parents= starter= waiter=
    { { read -r mains && read -r members && read -r parents; } <"$state/struck" &&
        while read -r one line; do starter=$one waiter=$line; done <"$state/starter"; } 2>/dev/null
}

check() {
    find_service || { say "$absent" && return 1; }
    one_program
    [ -z "$others" ] || {
        say "the pattern matches several programs: $first (${wanted##*/})$others. Start the pattern with ^ and the program's path"
        return 1
    }
    kill -0 $found || return
    spare
    for pid in $found; do
        ! among "$pid" "$spared" || { say "process $pid is faultlab itself, or one of its parent processes" && return 1; }
    done
}

choose() {
    find_service || { say "$absent" && return 1; }
    [ -s "$state/programs" ] || one_program
    spare
    chosen= parents=
    for pid in $found; do
        ! among "$pid" "$spared" || { say "process $pid is faultlab itself, or one of its parent processes" && return 1; }
        about "$pid" && chosen="$chosen $identity"
        ancestors "$pid"
        for one in $above; do
            about "$one" && [ "$status" != T ] && [ "$one" != "${FAULTLAB_CONTROLLER%%:*}" ] && parents="$parents $identity"
        done
    done
    [ -z "$match" ] || for pid in $found; do program_of "$pid" && printf '%s\n' "$signature"; done >"$state/programs"
    printf '%s\n' "$chosen" "$parents" "$spared" "$carrier" >"$state/chosen"
}

# Sets $offspring to the children of pid $1. The sessions of an SSH server are no part of it.
children_of() {
    offspring=
    [ -n "$children" ] && [ "$1" != "$carrier" ] && [ "$name" != sshd ] || return 0
    if [ -e "/proc/$1/task/$1/children" ]; then
        for list in /proc/"$1"/task/*/children; do
            { read -r line <"$list"; } 2>/dev/null
            offspring="$offspring${line:+ }$line" line=
        done
    else
        offspring=$(ps -A -o pid= -o ppid= | awk -v parent="$1" '$2 == parent { print $1 }')
    fi
}

record() { printf '%s\n' "$mains" "$members" "$parents" >"$state/struck"; }

# A parent is stopped before its children are listed, so that it cannot make one that is missed. Each is on
# record before it gets a signal.
strike() {
    { read -r mains && read -r parents && read -r spared && read -r carrier; } <"$state/chosen" || return
    # It may have been restarted since it was chosen.
    living "$mains" || { prepare && strike; return; }
    [ ! -s "$state/starter" ] || true >"$state/starter"
    members= generation=$pids
    while [ -n "$generation" ]; do
        next=
        for pid in $generation; do
            # What somebody else has stopped is not ours to thaw.
            about "$pid" && ! among "$pid" "$spared" && [ "$mode$status" != pauseT ] || continue
            members="$members $identity" line=
            children_of "$pid"
            [ -n "$offspring" ] || continue
            record && kill -s STOP "$pid" || return
            children_of "$pid"
            next="$next $offspring"
        done
        generation=$next
    done
    record && living "$members" || return
    case $mode$signal in
    pause*) kill -s STOP $pids ;;
    killKILL) kill -s KILL $pids ;;
    *) kill -s TERM $pids; kill -s CONT $pids 2>/dev/null ;;
    esac
    # A worker that ended just now is no failure, and the read-back has the last word.
    return 0
}

# sudo, su and runuser stop themselves when their child stops.
thaw_parents() { ! living "$parents" || [ -z "$frozen" ] || kill -s CONT $frozen; }

thaw() {
    if [ -n "$mains" ]; then
        ! living "$members" || kill -s CONT $pids
        thaw_parents
    elif find_service; then
        # The record went with a restart of the holder.
        while [ -n "$found" ]; do
            kill -s CONT $found
            generation=$found found=
            for pid in $generation; do about "$pid" && children_of "$pid" && found=$found${offspring:+ }$offspring; done
        done
    fi
    return 0
}

# The record goes once the service is back, so that later stops by others are not taken for ours.
is_back() {
    [ -z "$mains" ] || true >"$state/struck"
    exit 1
}

is_down() {
    [ "$mode" = pause ] || thaw_parents
    if [ -n "$mains" ] && living "$mains"; then
        [ -z "$frozen" ] || exit 0
        [ "$mode" = pause ] || exit 1
        living "$members" && [ -z "$frozen" ] || exit 0
        thaw_parents
        is_back
    fi
    if ! find_service; then
        [ "$mode" = pause ] || [ -n "$starter" ] || ! living "$members" || exit 2
        [ -z "$starter" ] || { say "$absent." && start_said >&2; }
        exit 0
    fi
    for pid in $found; do about "$pid" && case $status in T*) exit 0 ;; esac; done
    if [ -n "$starter" ]; then
        [ "$starter" != soon ] && right_user || exit 0
        # Its part is done: it stayed only to hear of a failure.
        ! living "$waiter" || kill -s KILL $pids
    fi
    # Its children may still be frozen, and the repair needs their names.
    [ "$mode" != pause ] || ! living "$members" || [ -z "$frozen" ] || exit 1
    is_back
}
