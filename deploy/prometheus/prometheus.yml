# Merge these into your Prometheus configuration. The key's file holds a key with the role `read`.
rule_files:
  - sarqa.rules.yml

scrape_configs:
  - job_name: sarqa
    scrape_interval: 15s
    authorization:
      credentials_file: sarqa.key
    static_configs:
      - targets: ["127.0.0.1:8000"]
