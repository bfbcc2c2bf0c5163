# Failover after silent loss, with BFD at 100 ms × 4. As root:
#   faultlab lab up wan
#   faultlab lab exec wan faultlab failover playbooks/lab-wan.yaml --out with-bfd
name: with BFD
hosts:
  branch: {netns: "${FAULTLAB_WAN_BRANCH}"}
components:
  main:
    ttf: 720h                      # ttf and ttr are used only for the availability
    ttr: 4h
    # The carrier stays up, so only a timer can tell that the link is dead.
    fault: {kind: blackhole, host: branch, interface: main}
    # Both routers are back on the main link, with BGP and BFD up on both links.
    ready: {kind: command, command: "sh ${FAULTLAB_WAN} healthy bfd", every: 500ms, timeout: 20s}
probes:
  hub: {kind: icmp, address: 10.78.9.1, every: 5ms, timeout: 200ms}
collectors:
  bfd: {kind: bfd, host: branch, pathspace: "${FAULTLAB_WAN_BRANCH}", peers: [10.78.1.2], every: 20ms}
failover: {trials: 40, settle: 1s, patience: 60s}
