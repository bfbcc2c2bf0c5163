# A firewall with a spare that ages only while it is in use, and one repair crew, with the times of
# Ursini et al. (2020). Put in your own hypervisor, domains and addresses.
#
# Both domains must run when the campaign starts: faultlab breaks and repairs, and your own switchover
# brings the spare into service. The time that this takes is reported as what the real system adds.
name: firewall-cold-spare
time: {clock: adaptive, settle: 5s, patience: 5min}
stop: {faults: 200}
hosts:
  hypervisor: {ssh: root@hypervisor.lab.invalid}
components:
  main:
    ttf: 7y
    ttr: 99h
    fault: {kind: vm, host: hypervisor, name: firewall1}
    ready: {kind: tcp, address: "firewall1.lab.invalid:22"}
  spare:
    ttf: 61322h                       # Seven years and two hours.
    ttr: 102h
    active_when: not main
    fault: {kind: vm, host: hypervisor, name: firewall2}
    ready: {kind: tcp, address: "firewall2.lab.invalid:22"}
system: main or spare
repair: {crews: 1}
probes:
  behind: {kind: http, url: "http://server.lab.invalid/", every: 100ms, timeout: 1s}
