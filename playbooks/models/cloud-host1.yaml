# The host that carries CloudStack's system VMs (Silva, 2023).
components:
  hardware: {ttf: 8760h, ttr: 1.66h}
  os: {ttf: 2893h, ttr: 0.25h}
  kvm: {ttf: 2990h, ttr: 1h}
  router: {ttf: 619.56h, ttr: 0.84h}
  storage: {ttf: 619.56h, ttr: 0.84h}
  console: {ttf: 619.56h, ttr: 0.84h}
system: hardware and os and kvm and router and (storage or console)
