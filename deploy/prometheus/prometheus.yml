global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules.yml

scrape_configs:
  # The rules know the job by this name. For a fleet, list every daemon.
  - job_name: stackwatt
    static_configs:
      - targets: ["stackwatt:9740"]

# To be told of alerts, name your Alertmanager:
# alerting:
#   alertmanagers:
#     - static_configs:
#         - targets: ["alertmanager:9093"]
