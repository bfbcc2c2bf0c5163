# The firewall pair, when every repair takes the same time (Ursini et al., 2020).
parameters: {mttf: 10.2y, mttr: 5h}
spn:
  places: {up: 2, down: 0}
  transitions:
    fail: {in: up, out: down, delay: mttf, servers: infinite}
    repair: {in: down, out: up, delay: {constant: mttr}}
measures:
  availability: P{up > 0}
  P0: P{down = 0}
  P1: P{down = 1}
  P2: P{down = 2}
