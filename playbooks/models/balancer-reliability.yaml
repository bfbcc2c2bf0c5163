# A course exercise: a load balancer and three servers must last a week without repair.
#   faultlab solve balancer-reliability.yaml --at 7d
components:
  balancer: {ttf: 1000d, ttr: 1d}   # the times to repair play no part in reliability
  server: {count: 3, ttf: 350d, ttr: 1d}
system: balancer and at_least(1, server)
