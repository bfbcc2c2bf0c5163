# Nextcloud on two CloudStack hosts, as a block diagram (Silva, 2023).
components:
  hardware1: {ttf: 8760h, ttr: 1.66h}
  os1: {ttf: 2893h, ttr: 0.25h}
  kvm1: {ttf: 2990h, ttr: 1h}
  router: {ttf: 619.56h, ttr: 0.84h}
  storage: {ttf: 619.56h, ttr: 0.84h}
  console: {ttf: 619.56h, ttr: 0.84h}
  hardware2: {ttf: 8760h, ttr: 1.66h}
  os2: {ttf: 2893h, ttr: 0.25h}
  kvm2: {ttf: 2990h, ttr: 1h}
  nextcloud: {ttf: 619.56h, ttr: 0.84h}
system: >-
  hardware1 and os1 and kvm1 and router and (storage or console)
  and hardware2 and os2 and kvm2 and nextcloud
