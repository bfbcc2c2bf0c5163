# Nextcloud on two CloudStack hosts, as a Petri net (Silva, 2023). A VM falls with its host, and is repaired
# only while the host is up. The study does not state the hosts' times; these are the bare host's.
# Try --set nextcloud=2 --set router=2, --set host_mttr=x0.8 or --set '*_mttf=x1.2'.
parameters: {host_mttf: 1259.03h, host_mttr: 0.7685h, vm_mttf: 619.56h, vm_mttr: 0.84h}
spn:
  places: {
    host1: 1, host1_down: 0,
    host2: 1, host2_down: 0,
    router: 1, router_down: 0,
    storage: 1, storage_down: 0,
    console: 1, console_down: 0,
    nextcloud: 1, nextcloud_down: 0,
  }
  transitions:
    host1_fails: {in: host1, out: host1_down, delay: host_mttf}
    host1_fixed: {in: host1_down, out: host1, delay: host_mttr}
    host2_fails: {in: host2, out: host2_down, delay: host_mttf}
    host2_fixed: {in: host2_down, out: host2, delay: host_mttr}
    router_fails: {in: router, out: router_down, delay: vm_mttf, servers: infinite}
    router_fixed: {in: router_down, out: router, delay: vm_mttr, servers: infinite, guard: host1 > 0}
    router_falls: {in: router, out: router_down, immediate: true, inhibit: host1}
    storage_fails: {in: storage, out: storage_down, delay: vm_mttf, servers: infinite}
    storage_fixed: {in: storage_down, out: storage, delay: vm_mttr, servers: infinite, guard: host1 > 0}
    storage_falls: {in: storage, out: storage_down, immediate: true, inhibit: host1}
    console_fails: {in: console, out: console_down, delay: vm_mttf, servers: infinite}
    console_fixed: {in: console_down, out: console, delay: vm_mttr, servers: infinite, guard: host1 > 0}
    console_falls: {in: console, out: console_down, immediate: true, inhibit: host1}
    nextcloud_fails: {in: nextcloud, out: nextcloud_down, delay: vm_mttf, servers: infinite}
    nextcloud_fixed: {in: nextcloud_down, out: nextcloud, delay: vm_mttr, servers: infinite, guard: host2 > 0}
    nextcloud_falls: {in: nextcloud, out: nextcloud_down, immediate: true, inhibit: host2}
measures:
  availability: "P{(#nextcloud>0) AND (#router>0)}"
