# Two firewall VMs that both run, and one repair crew, with the times of Ursini et al. (2020).
# Put in your own hypervisor, domains and addresses.
#
# Both are down together once in about 90,000 years, which no campaign will see. What a campaign measures is
# the gap at each switchover, and whether one firewall alone really carries the service.
name: firewall-hot-standby
time: {clock: adaptive, settle: 5s, patience: 5min}
stop: {faults: 200}
hosts:
  hypervisor: {ssh: root@hypervisor.lab.invalid}
components:
  firewall:
    count: 2
    ttf: 10.2y
    ttr: 5h
    fault: {kind: vm, host: hypervisor, name: "firewall{index}"}
    ready: {kind: tcp, address: "firewall{index}.lab.invalid:22"}
system: at_least(1, firewall)
repair: {crews: 1}
probes:
  behind: {kind: http, url: "http://server.lab.invalid/", every: 100ms, timeout: 1s}
