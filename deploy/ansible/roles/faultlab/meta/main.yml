---
galaxy_info:
  role_name: faultlab
  namespace: faultlab
  author: faultlab
  description: Installs a faultlab controller, and prepares the hosts that it breaks
  license: MIT
  min_ansible_version: "2.15"
  platforms:
    - name: Debian
      versions: [bookworm]
