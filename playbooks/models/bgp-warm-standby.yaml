# A main link with a warm standby, under BGP (Siqueira, 2020). In a state's name the first letter is the main
# link and the second the standby: Up, Down or Waiting. As written it is the study's formula, before BFD.
#   with BFD:            --set failover=117.75ms
#   the study's table:   --set crews=2 --set lam=1/720
parameters: {lam: 0.00138, mu: 0.25, failover: 202.025s, crews: 1, links: 1000}
ctmc:
  transitions:
    - {from: UW, to: DW, rate: lam}
    - {from: UW, to: UD, rate: lam}
    - {from: DW, to: DU, rate: 1 / failover}
    - {from: DW, to: UW, rate: mu}
    - {from: DW, to: DD, rate: lam}
    - {from: DU, to: UW, rate: mu}
    - {from: DU, to: DD, rate: lam}
    - {from: UD, to: UW, rate: mu}
    - {from: UD, to: DD, rate: lam}
    - {from: DD, to: UD, rate: mu}
    - {from: DD, to: DU, rate: "if(crews > 1, mu, 0)"}
measures:
  availability: P{UW} + P{DU} + P{UD}
  all_links: (P{UW} + P{DU} + P{UD}) ^ links
