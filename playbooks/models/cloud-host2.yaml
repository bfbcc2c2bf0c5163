# The host that carries Nextcloud (Silva, 2023).
components:
  hardware: {ttf: 8760h, ttr: 1.66h}
  os: {ttf: 2893h, ttr: 0.25h}
  kvm: {ttf: 2990h, ttr: 1h}
  nextcloud: {ttf: 619.56h, ttr: 0.84h}
