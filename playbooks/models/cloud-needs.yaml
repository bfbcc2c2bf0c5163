# The system of cloud-net.yaml as a playbook: `needs` does the work of the immediate transitions.
# Try --set nextcloud.count=2, --set 'host*.ttr=x0.8' or --set '*.ttf=x1.2'.
components:
  host1: {ttf: 1259.03h, ttr: 0.7685h}
  host2: {ttf: 1259.03h, ttr: 0.7685h}
  router: {count: 1, ttf: 619.56h, ttr: 0.84h, needs: host1}
  storage: {ttf: 619.56h, ttr: 0.84h, needs: host1}
  console: {ttf: 619.56h, ttr: 0.84h, needs: host1}
  nextcloud: {count: 1, ttf: 619.56h, ttr: 0.84h, needs: host2}
system: at_least(1, nextcloud) and at_least(1, router)
