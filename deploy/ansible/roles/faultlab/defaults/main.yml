---
faultlab_part: target
faultlab_source: ""
# Not whichever is first on the path, which may lie in a home that the daemon cannot enter.
faultlab_python: /usr/bin/python3

faultlab_target_user: faultlab
faultlab_target_sudo: true
faultlab_target_packages: >-
  {{ ['iproute', 'nftables', 'procps-ng', 'sudo'] if ansible_facts['os_family'] == 'RedHat'
     else ['iproute2', 'nftables', 'procps', 'sudo'] }}
faultlab_target_host_key: /etc/ssh/ssh_host_ed25519_key.pub
faultlab_public_key: ""
