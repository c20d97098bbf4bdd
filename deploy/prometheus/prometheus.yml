# The hosts are those of compose.yaml. On one machine, both are 127.0.0.1.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules/*.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: bdstream
    static_configs:
      - targets: ["bdstream:29464"]
