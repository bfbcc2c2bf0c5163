---
- name: Install the controller
  ansible.builtin.include_tasks: controller.yml
  when: faultlab_part == 'controller'

- name: Prepare a target
  ansible.builtin.include_tasks: target.yml
  when: faultlab_part == 'target'
