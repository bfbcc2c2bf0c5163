name: format 1
seed: 3
time: {clock: adaptive, settle: 100ms}
stop: {faults: 8}
limits: {grace: 5s, max_down: 3}
components:
  host:
    ttf: 100h
    ttr: {erlang: {mean: 2h, stages: 2}}
    fault: {kind: command, down: touch host, up: rm -f host, is_down: test -e host}
  web:
    count: 2
    ttf: 50h
    ttr: 3h
    needs: host
    fault: {kind: command, down: "touch web{index}", up: "rm -f web{index}", is_down: "test -e web{index}"}
system: at_least(2, web)
probes:
  site: {kind: command, command: test ! -e web1 -a ! -e web2, every: 50ms, timeout: 20s}
collectors:
  cpu: {kind: local_cpu, every: 1s}
