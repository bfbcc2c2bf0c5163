---
argument_specs:
  main:
    short_description: Install a faultlab controller, or prepare a target
    options:
      faultlab_part:
        description: What this host is to be.
        choices: [controller, target]
      faultlab_source:
        description: A checkout or wheel on the controller, or git+URL@REVISION. It is installed when this changes.
      faultlab_python:
        description: Python 3.11 or later, on the controller.
      faultlab_target_user:
        description: The account that the controller logs in to.
      faultlab_target_sudo:
        description: Whether that account may become root.
        type: bool
      faultlab_target_packages:
        description: What the faults need on a target.
        type: list
        elements: str
      faultlab_target_host_key:
        description: The target's public host key, which the controller is told to trust.
      faultlab_public_key:
        description: The key to let in, for a controller that is not in the group faultlab_controller.
