global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [rules.yml]

scrape_configs:
  - job_name: sopwatch
    authorization:
      credentials_file: /run/secrets/sopwatch_key # a key with the role read is enough
    static_configs:
      - targets: ["api:8000"] # every replica, not the load balancer in front of them
