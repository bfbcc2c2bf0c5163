# Three web servers behind HAProxy, which keeps sending requests to a dead one until three checks have failed. As root:
#
#     faultlab lab up ha
#     faultlab lab exec ha faultlab run playbooks/lab-ha-web.yaml --out runs/ha-web
#     faultlab lab down ha
name: lab-ha-web
schedule: targeted
hosts:
  web1: {ssh: root@10.79.9.21, key: "${FAULTLAB_HA_KEY}", known_hosts: "${FAULTLAB_HA_KNOWN_HOSTS}"}
  web2: {ssh: root@10.79.9.22, key: "${FAULTLAB_HA_KEY}", known_hosts: "${FAULTLAB_HA_KNOWN_HOSTS}"}
  web3: {ssh: root@10.79.9.23, key: "${FAULTLAB_HA_KEY}", known_hosts: "${FAULTLAB_HA_KNOWN_HOSTS}"}
components:
  web:
    count: 3
    ttf: 30d
    ttr: 1h
    fault: {kind: process, host: "web{index}", pidfile: /run/web.pid, start: exec sh /run/web.sh}
system: at_least(1, web)
probes:
  site: {kind: http, url: "http://10.79.0.100/", every: 50ms, timeout: 500ms}
