# A Kanban line of four cells with t cards each, from the Quantitative Verification Benchmark Set (CC BY 4.0).
# t = 1 has 160 states, t = 4 has 454,475 and t = 5 has 2,546,432.
parameters: {t: 1}
spn:
  places: {
    K1: t, M1: 0, B1: 0, O1: 0,
    K2: t, M2: 0, B2: 0, O2: 0,
    K3: t, M3: 0, B3: 0, O3: 0,
    K4: t, M4: 0, B4: 0, O4: 0,
  }
  transitions:
    enter: {in: K1, out: M1, rate: 1.0}
    redo1: {in: M1, out: B1, rate: 0.36}
    redo2: {in: M2, out: B2, rate: 0.42}
    redo3: {in: M3, out: B3, rate: 0.39}
    redo4: {in: M4, out: B4, rate: 0.33}
    pass1: {in: M1, out: O1, rate: 0.84}
    pass2: {in: M2, out: O2, rate: 0.98}
    pass3: {in: M3, out: O3, rate: 0.91}
    pass4: {in: M4, out: O4, rate: 0.77}
    back1: {in: B1, out: M1, rate: 0.3}
    back2: {in: B2, out: M2, rate: 0.3}
    back3: {in: B3, out: M3, rate: 0.3}
    back4: {in: B4, out: M4, rate: 0.3}
    fork: {in: [O1, K2, K3], out: [K1, M2, M3], rate: 0.4}
    join: {in: [O2, O3, K4], out: [K2, K3, M4], rate: 0.5}
    leave: {in: O4, out: K4, rate: 0.9}
measures:
  card_free: P{K1 > 0}
