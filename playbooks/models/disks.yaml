# A course exercise: how likely is a disk to fail within three years, and how likely is one of two?
#   faultlab solve disks.yaml --at 3y [--set disk.count=2]
components:
  disk: {count: 1, ttf: 100000h, ttr: 1d}   # the time to repair plays no part in reliability
