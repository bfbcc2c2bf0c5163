---
- name: Reload systemd
  ansible.builtin.systemd_service:
    daemon_reload: true
  when: ansible_facts['service_mgr'] == 'systemd'
