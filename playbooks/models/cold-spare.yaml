# One unit in service and a cold spare, with one crew and exponential repairs (Ursini et al.).
parameters: {mttf: 5h, mttr: 1 / 0.3}
spn:
  places: {good: 2, broken: 0}
  transitions:
    fail: {in: good, out: broken, delay: mttf}   # one server: the spare does not age
    repair: {in: broken, out: good, delay: mttr}
measures:
  availability: P{good > 0}
  P0: P{broken = 0}
  P1: P{broken = 1}
  P2: P{broken = 2}
