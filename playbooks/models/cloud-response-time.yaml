# U users loop through five steps on Nextcloud (Silva, 2023). Each step's time was regressed on U. The study
# prints the line of the upload twice, probably in place of the one for logging out.
parameters: {U: 10}
spn:
  places: {opening: U, logging_in: 0, listing: 0, uploading: 0, logging_out: 0}
  transitions:
    open: {in: opening, out: logging_in, delay: 66.81ms * U + 399.55ms, servers: infinite}
    log_in: {in: logging_in, out: listing, delay: 889.80ms * U - 729.20ms, servers: infinite}
    list: {in: listing, out: uploading, delay: 84.17ms * U - 357.35ms, servers: infinite}
    upload: {in: uploading, out: logging_out, delay: 66.12ms * U - 408.99ms, servers: infinite}
    log_out: {in: logging_out, out: opening, delay: 66.12ms * U - 408.99ms, servers: infinite}
measures:
  cycle_time_s: U / X{open} / 1s
