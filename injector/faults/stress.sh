# The workers of a stress fault. Each is a process group whose shells are named $name.
#
# All that a worker takes, it holds as a process: a fill file is open but has no name. So a worker that ends
# for any reason, a reboot included, leaves nothing. A worker ends by itself when the lease's holder is gone.
# It prints only errors, and closes its output when its load is in place.

held() { [ -h "/proc/$holder/fd/0" ]; }

# The kernel must end a worker first if memory runs out, and the worker must not keep the holder's priority.
begin() {
    printf %s "$name" >/proc/self/comm && echo 1000 >/proc/self/oom_score_adj && cd / || exit
    renice 0 -p $$ >/dev/null 2>&1
}

# seconds command: repeats the command at that interval.
linger() {
    exec >/dev/null 2>&1
    while held && sleep "$1"; do "$2"; done
    kill -KILL 0
}

spin() {
    exec >/dev/null 2>&1
    while held; do
        count=0
        while [ $((count += 1)) -lt 1000 ]; do :; done
    done
}

# With almost no memory left, a host keeps reading its programs from the disk again, and a repair would be late.
# The kernel may leave it so for minutes. This sets $spare to the KiB that are left beyond $1 reserves.
find_spare() {
    spare=0
    while read -r key kib unit; do
        case $key in
        MemTotal:) spare=$((spare - $1 * (32768 + kib / 100))) ;;
        MemAvailable:) spare=$((spare + kib)) ;;
        SwapFree:) spare=$((spare + kib)) && break ;;
        esac
    done </proc/meminfo
}

# If other programs have used up the reserve, one worker ends: the one that all of them find first.
make_room() {
    first=
    choose() { first=${first:-$group}; }
    find_spare 1
    [ $spare -ge 0 ] || each_worker choose
    [ "$first" != $$ ] || kill -KILL 0
}

# KiB: dd fills a buffer, and then waits to write it to a pipe that nobody empties.
occupy() {
    { exec 2>/dev/null; dd if=/dev/zero bs="$1"k count=1; kill -KILL 0; } | { head -c 1 >/dev/null; linger 2 make_room; } &
}

# Reserving is quick, where the file system can do it. The rest is random, so that it cannot be compressed.
take_space() {
    step=$(($(stat -f -L -c '%f * %S' /proc/self/fd/9))) size=$(stat -L -c %s /proc/self/fd/9)
    while [ $step -ge 1048576 ]; do
        if fallocate -o "$size" -l $step /proc/self/fd/9 2>/dev/null
        then size=$((size + step))
        else step=$((step / 2))
        fi
    done
    said=$(LC_ALL=C cat /dev/urandom 2>&1 >>/proc/self/fd/9)
}

# file: space that other programs free is taken too.
fill() {
    set -C
    exec 9>"$1" && rm "$1" || exit
    take_space
    case $said in
    *"No space left"* | *[Qq]"uota exceeded"*) linger 1 take_space ;;
    *) echo "the file system did not become full: $said" ;;
    esac
}
