# The two hosts in series, with the times that the study's fault injector used (Silva, 2023).
components:
  host1: {ttf: 415.23h, ttr: 0.25h}
  host2: {ttf: 1259.03h, ttr: 0.7685h}
