name: targeted
seed: 1
schedule: targeted
components:
  a:
    ttf: 1y
    ttr: 4h
    failover: 1s
    fault: {kind: command, down: touch a, up: rm -f a, is_down: test -e a}
  b:
    ttf: 1y
    ttr: 4h
    fault: {kind: command, down: touch b, up: rm -f b, is_down: test -e b}
system: a or b
probes:
  site: {kind: command, command: "test ! -e a || test ! -e b", every: 50ms}
time: {hold: 300ms}
stop: {faults: 6}
