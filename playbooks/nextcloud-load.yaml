# The response-time study of Silva (2023): U users open the site, log in, list files, upload 1 MB and log out.
#
#   export NEXTCLOUD_URL=https://cloud.lab NEXTCLOUD_USER=loadtest NEXTCLOUD_PASSWORD=...
#   faultlab load playbooks/nextcloud-load.yaml --out study
#
# It takes 40 minutes or more, and is meant to saturate the server. The published measurements are analysed by
#
#   faultlab load playbooks/data/response-times.csv --project 600
name: nextcloud-load
load:
  url: ${NEXTCLOUD_URL}
  user: ${NEXTCLOUD_USER}            # an account without a second factor
  password: ${NEXTCLOUD_PASSWORD}    # its own password: the login form takes no app password
  levels: [10, 20, 30, 40, 50, 60, 70, 80, 90]
  steps: [open, login, list, upload, logout]
  size: 1MB
  warmup: 30s
  measure: 1min
  rounds: 3
  timeout: 5min
  project: [100, 200, 400, 600]
