# Nextcloud on two CloudStack hosts, with the times of Silva (2023). Put in your own hosts, VMs and URL.
# The API's address and keys come from ~/.cloudstack.ini, or from CLOUDSTACK_ENDPOINT, _KEY and _SECRET.
#
# A KVM host that cannot write its storage heartbeat reboots itself. If the primary storage is behind
# cloudbr0, keep `hold` well below the heartbeat's limit.
name: cloudstack-nextcloud
time: {clock: adaptive, settle: 10s, patience: 15min, hold: 30s}
stop: {after: 7d, precision: 0.1}
limits: {grace: 30s, reconnect: 15min}
hosts:
  kvm1: {ssh: root@kvm1.lab.invalid}
  kvm2: {ssh: root@kvm2.lab.invalid}
components:
  host1:
    ttf: 1259.03h
    ttr: 0.7685h
    fault: {kind: interface, host: kvm1, name: cloudbr0}
  host2:
    ttf: 1259.03h
    ttr: 0.7685h
    fault: {kind: interface, host: kvm2, name: cloudbr0}
  router:
    ttf: 619.56h
    ttr: 0.84h
    needs: host1
    fault: {kind: cloudstack, type: router, name: r-4-VM}
  nextcloud:
    ttf: 619.56h
    ttr: 0.84h
    needs: host2
    fault: {kind: cloudstack, name: nextcloud}
  # The service should not need these two. CloudStack restarts them by itself, which is journalled as healed.
  storage:
    ttf: 619.56h
    ttr: 0.84h
    needs: host1
    fault: {kind: cloudstack, type: system, name: secondarystoragevm}
  console:
    ttf: 619.56h
    ttr: 0.84h
    needs: host1
    fault: {kind: cloudstack, type: system, name: consoleproxy}
system: router and nextcloud
probes:
  site: {kind: nextcloud, url: "http://nextcloud.lab.invalid", every: 500ms}
