# Whole as it stands. For a server that you already have, copy the job and the rule file's line.
global:
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  - job_name: faultlab  # The rules go by this name.
    scrape_interval: 5s
    static_configs:
      - targets: ["127.0.0.1:9747"]
