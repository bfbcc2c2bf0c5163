# The hub's CPU at rest and with 50 to 200 BFD sessions, read through its snmpd. As root:
#   faultlab lab up wan
#   faultlab lab exec wan faultlab capacity playbooks/lab-wan-capacity.yaml --out sweep
name: hub capacity
hosts:
  hub: {netns: "${FAULTLAB_WAN_HUB}"}
collectors:
  # The share of one core that the hub's FRR daemons use. The lab's snmpd serves it at this OID.
  hub: {kind: snmp_cpu, address: 10.78.4.1, community: lab, oid: 1.3.6.1.4.1.8072.9999.9999.1.0, every: 2s}
  # What snmpd reports by itself: the whole machine, with the branch and everything else that runs on it.
  machine: {kind: snmp_cpu, address: 10.78.4.1, community: lab, every: 5s}
  bfd: {kind: bfd, host: hub, pathspace: "${FAULTLAB_WAN_HUB}", every: 4s}
capacity:
  levels: [0, 50, 100, 150, 200]
  set: sh ${FAULTLAB_WAN} load {level}
  reset: sh ${FAULTLAB_WAN} load 0
  is_set: sh ${FAULTLAB_WAN} loaded
  settle: 5s
  measure: 20s
  rounds: 2
  collectors: [hub, bfd]
