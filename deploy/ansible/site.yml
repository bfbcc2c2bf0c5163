---
# ansible-playbook -i INVENTORY deploy/ansible/site.yml -e faultlab_source=PATH_OR_GIT_URL
- name: Install the controller
  hosts: faultlab_controller
  become: true
  roles:
    - role: faultlab
      faultlab_part: controller

- name: Prepare the targets
  hosts: faultlab_targets
  become: true
  roles:
    - role: faultlab
      faultlab_part: target
