---
- name: Insist on a key to let in
  ansible.builtin.assert:
    that: faultlab_public_key | length > 0 or groups['faultlab_controller'] | default([]) | length == 1
    fail_msg: Put one host in the group faultlab_controller, or set faultlab_public_key.
    quiet: true

- name: Install what the faults need
  ansible.builtin.package:
    name: "{{ faultlab_target_packages }}"

# No password matches "*". Unlike "!", it does not make sshd take the account for a locked one.
- name: Create the account that the controller logs in to
  ansible.builtin.user:
    name: "{{ faultlab_target_user }}"
    shell: "{{ '/bin/sh' if faultlab_target_user == 'faultlab' else omit }}"
    password: "*"
    update_password: on_create
  register: faultlab_account

- name: Read the controller's public key
  ansible.builtin.slurp:
    src: /var/lib/faultlab/.ssh/id_ed25519.pub
  delegate_to: "{{ groups['faultlab_controller'] | default([inventory_hostname]) | first | default(inventory_hostname) }}"
  register: faultlab_controller_key
  when: faultlab_public_key | length == 0

- name: Create the account's .ssh
  ansible.builtin.file:
    path: "{{ faultlab_account.home | default('/home/' + faultlab_target_user) }}/.ssh"
    state: directory
    owner: "{{ faultlab_target_user }}"
    mode: "0700"

- name: Let the key in, with no terminal and no forwarding
  ansible.builtin.blockinfile:
    path: "{{ faultlab_account.home | default('/home/' + faultlab_target_user) }}/.ssh/authorized_keys"
    marker: "# {mark} faultlab"
    block: "restrict {{ (faultlab_public_key or faultlab_controller_key.content | b64decode) | trim }}"
    create: true
    owner: "{{ faultlab_target_user }}"
    mode: "0600"

# Leases are held by a shell, so a list of allowed commands would protect nothing.
- name: Let the account become root
  ansible.builtin.copy:
    content: |
      Defaults:{{ faultlab_target_user }} !requiretty
      {{ faultlab_target_user }} ALL=(root) NOPASSWD: ALL
    dest: /etc/sudoers.d/faultlab
    mode: "0440"
    validate: /usr/sbin/visudo -cf %s
  when: faultlab_target_sudo | bool

- name: Take that right away
  ansible.builtin.file:
    path: /etc/sudoers.d/faultlab
    state: absent
  when: not faultlab_target_sudo | bool

- name: Have the controller trust this host's key
  when: faultlab_public_key | length == 0
  block:
    - name: Read the host's key
      ansible.builtin.slurp:
        src: "{{ faultlab_target_host_key }}"
      register: faultlab_host_key

    - name: Add it to the controller's known hosts
      vars:
        # Under delegate_to, the plain variables would be the controller's.
        faultlab_address: "{{ hostvars[inventory_hostname]['ansible_host'] | default(inventory_hostname) }}"
        faultlab_port: "{{ hostvars[inventory_hostname]['ansible_port'] | default(22) }}"
        faultlab_known_as: "{{ faultlab_address if faultlab_port | int == 22 else '[' ~ faultlab_address ~ ']:' ~ faultlab_port }}"
      ansible.builtin.lineinfile:
        path: /var/lib/faultlab/.ssh/known_hosts
        regexp: "^{{ faultlab_known_as | regex_escape }} "
        line: "{{ faultlab_known_as }} {{ faultlab_host_key.content | b64decode | trim }}"
        create: true
        owner: faultlab
        mode: "0644"
      delegate_to: "{{ groups['faultlab_controller'] | default([inventory_hostname]) | first | default(inventory_hostname) }}"
      throttle: 1
