# A bare KVM host of a CloudStack cloud (Silva, 2023).
components:
  hardware: {ttf: 8760h, ttr: 1.66h}
  os: {ttf: 2893h, ttr: 0.25h}
  kvm: {ttf: 2990h, ttr: 1h}
