---
# A bare name would make pip fetch somebody else's package.
- name: Insist on a source
  ansible.builtin.assert:
    that: faultlab_source is match('/|git[+]')
    fail_msg: Set faultlab_source to the absolute path of a checkout or wheel on this host, or to git+URL@REVISION.
    quiet: true

- name: Install what the controller needs
  ansible.builtin.package:
    name: "{{ ['git', 'python3'] + (['python3-venv', 'python3-packaging', 'openssh-client'] if ansible_facts['os_family'] == 'Debian' else []) }}"

# With the shell and password of a target's account, since the controller may be a target too.
- name: Create the daemon's account and its key
  ansible.builtin.user:
    name: faultlab
    system: true
    home: /var/lib/faultlab
    shell: /bin/sh
    password: "*"
    update_password: on_create
    generate_ssh_key: true
    ssh_key_type: ed25519
    ssh_key_comment: faultlab

- name: Create the folder for playbooks
  ansible.builtin.file:
    path: /etc/faultlab
    state: directory
    owner: root
    group: faultlab
    mode: "0750"

- name: See which source is installed
  ansible.builtin.stat:
    path: /opt/faultlab/source
    checksum_algorithm: sha256
  register: faultlab_installed

- name: Install faultlab into an environment of its own
  ansible.builtin.pip:
    name: "{{ faultlab_source }}"
    state: forcereinstall
    virtualenv: /opt/faultlab
    virtualenv_command: "{{ faultlab_python }} -m venv"
    umask: "0022"
  when: faultlab_installed.stat.checksum | default('') != faultlab_source | hash('sha256')

- name: Note which source is installed
  ansible.builtin.copy:
    content: "{{ faultlab_source }}"
    dest: /opt/faultlab/source
    mode: "0600"
  diff: false

- name: Put the command on the path
  ansible.builtin.file:
    src: /opt/faultlab/bin/faultlab
    dest: /usr/local/bin/faultlab
    state: link
    force: "{{ ansible_check_mode }}"

- name: Install the unit
  ansible.builtin.copy:
    src: faultlab@.service
    dest: /etc/systemd/system/faultlab@.service
    mode: "0644"
  notify: Reload systemd
