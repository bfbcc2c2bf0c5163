# A course exercise: a load balancer in front of three servers, any one of which is enough.
components:
  balancer: {ttf: 1000d, ttr: 2d}
  server: {count: 3, ttf: 800d, ttr: 1d}
system: balancer and at_least(1, server)
