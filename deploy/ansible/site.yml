---
# ansible-playbook -i INVENTORY deploy/ansible/site.yml -e faultlab_source=PATH_OR_GIT_URL
- name: Install the controller
  hosts: faultlab_controller
  become: true
  gather_subset: [min]
  roles:
    - role: faultlab
      faultlab_part: controller

- name: Prepare the targets
  hosts: faultlab_targets
  become: true
  gather_subset: [min]
  roles:
    - role: faultlab
      faultlab_part: target
