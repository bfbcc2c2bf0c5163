# Two hosts in series, each failed by taking down the bridge that also carries its SSH connection. As root:
#
#     faultlab lab up cloud
#     faultlab lab exec cloud faultlab run playbooks/lab-cloud.yaml --out runs/cloud
#     faultlab lab down cloud
#
# `lab exec` sets the two variables; without them the playbook is refused before anything is sent.
name: lab-cloud
seed: 7
time: {clock: adaptive, settle: 500ms}
stop: {outages: 30}
hosts:
  host1: {ssh: root@10.77.1.11, key: "${FAULTLAB_CLOUD_KEY}", known_hosts: "${FAULTLAB_CLOUD_KNOWN_HOSTS}"}
  host2: {ssh: root@10.77.1.12, key: "${FAULTLAB_CLOUD_KEY}", known_hosts: "${FAULTLAB_CLOUD_KNOWN_HOSTS}"}
components:                           # The times that Silva (2023) injected.
  host1:
    ttf: 415.23h
    ttr: 0.25h
    fault: {kind: interface, host: host1, name: cloudbr0}
  host2:
    ttf: 1259.03h
    ttr: 0.7685h
    fault: {kind: interface, host: host2, name: cloudbr0}
system: host1 and host2
probes:
  site: {kind: http, url: "http://10.77.1.11/status.php", every: 50ms, timeout: 300ms}
