# A cold spare that takes time to swap in (Ursini et al.). The states carry the study's names: 200 is the one
# in which both units have failed.
parameters:
  lam1: 1 / 7y
  lam2: 1 / (7y + 2h)
  rho1: 1 / 99h
  rho2: 1 / 102h
  mu: 1 / 3h
ctmc:
  transitions:
    - {from: "011", to: "101", rate: lam1}
    - {from: "101", to: "011", rate: rho2}
    - {from: "101", to: "110", rate: mu}
    - {from: "101", to: "200", rate: lam2}
    - {from: "110", to: "011", rate: rho1}
    - {from: "110", to: "200", rate: lam1}
    - {from: "200", to: "110", rate: rho2}
measures:
  P011: P{011}
  P101: P{101}
  P110: P{110}
  P200: P{200}
