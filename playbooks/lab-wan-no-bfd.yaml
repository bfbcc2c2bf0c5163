# Failover after silent loss, by BGP's hold timer of 3 s alone. As root:
#   faultlab lab up wan --no-bfd
#   faultlab lab exec wan faultlab failover playbooks/lab-wan-no-bfd.yaml --out without-bfd
name: without BFD
hosts:
  branch: {netns: "${FAULTLAB_WAN_BRANCH}"}
components:
  main:
    ttf: 720h
    ttr: 4h
    fault: {kind: blackhole, host: branch, interface: main}
    ready: {kind: command, command: "sh ${FAULTLAB_WAN} healthy no-bfd", every: 500ms, timeout: 20s}
probes:
  hub: {kind: icmp, address: 10.78.9.1, every: 5ms, timeout: 200ms}
# The wait before a cut varies by `settle`: one keepalive interval, so that cuts fall at all of its phases.
failover: {trials: 40, settle: 1s, patience: 60s}
