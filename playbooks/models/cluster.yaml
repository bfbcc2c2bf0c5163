# Two groups of N workstations, each behind a switch, joined by a backbone, with one repairer. A stiff chain
# from the Quantitative Verification Benchmark Set (CC BY 4.0). N = 2 has 276 states and N = 128 has 597,012.
parameters: {N: 2}
spn:
  places: {
    repairer: 1,
    left: N, left_down: 0, left_repair: 0,
    right: N, right_down: 0, right_repair: 0,
    left_switch: 1, left_switch_down: 0, left_switch_repair: 0,
    right_switch: 1, right_switch_down: 0, right_switch_repair: 0,
    backbone: 1, backbone_down: 0, backbone_repair: 0,
  }
  transitions:
    left_fails: {in: left, out: left_down, rate: 1/500, servers: infinite}
    left_taken: {in: [left_down, repairer], out: left_repair, rate: 10}
    left_fixed: {in: left_repair, out: [left, repairer], rate: 2}
    right_fails: {in: right, out: right_down, rate: 1/500, servers: infinite}
    right_taken: {in: [right_down, repairer], out: right_repair, rate: 10}
    right_fixed: {in: right_repair, out: [right, repairer], rate: 2}
    left_switch_fails: {in: left_switch, out: left_switch_down, rate: 1/4000, servers: infinite}
    left_switch_taken: {in: [left_switch_down, repairer], out: left_switch_repair, rate: 10}
    left_switch_fixed: {in: left_switch_repair, out: [left_switch, repairer], rate: 0.25}
    right_switch_fails: {in: right_switch, out: right_switch_down, rate: 1/4000, servers: infinite}
    right_switch_taken: {in: [right_switch_down, repairer], out: right_switch_repair, rate: 10}
    right_switch_fixed: {in: right_switch_repair, out: [right_switch, repairer], rate: 0.25}
    backbone_fails: {in: backbone, out: backbone_down, rate: 1/5000, servers: infinite}
    backbone_taken: {in: [backbone_down, repairer], out: backbone_repair, rate: 10}
    backbone_fixed: {in: backbone_repair, out: [backbone, repairer], rate: 0.125}
measures:
  availability: >-   # of the premium service: N workstations that reach each other
    P{(left >= N and left_switch) or (right >= N and right_switch)
      or (left + right >= N and left_switch and right_switch and backbone)}
