# Two firewall VMs that both run, and one repair crew, with the times of Ursini et al. (2020).
# Put in your own hypervisor, domains and addresses.
#
# Both are down together once in about 90,000 years, which a random schedule would never produce. The targeted
# schedule tries that in its first minutes, measures the gap at each switchover, and stops at its verdict.
name: firewall-hot-standby
schedule: targeted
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
