# One unit in service and a cold spare, with one crew and lognormal repairs (Ursini et al.).
parameters: {mttf: 5h, mttr: 1 / 0.3, sd: 10h}
spn:
  places: {good: 2, broken: 0}
  transitions:
    fail: {in: good, out: broken, delay: mttf}   # one server: the spare does not age
    repair: {in: broken, out: good, delay: {lognormal: {mean: mttr, sd: sd}}}
measures:
  availability: P{good > 0}
  P0: P{broken = 0}
  P1: P{broken = 1}
  P2: P{broken = 2}
