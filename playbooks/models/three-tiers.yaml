# A course exercise: three tiers in series, of three, two and one machines.
components:
  web: {count: 3, ttf: 500d, ttr: 1d}
  app: {count: 2, ttf: 400d, ttr: 2d}
  database: {ttf: 1000d, ttr: 1d}
system: at_least(1, web) and at_least(1, app) and database
