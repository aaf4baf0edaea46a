# For the Compose profile. Elsewhere, keep the job names: the alerts and the dashboard use them.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: remit-account
    static_configs:
      - targets: ["account:8081"]
  - job_name: remit-transaction
    static_configs:
      - targets: ["transaction:8082"]
  - job_name: remit-orchestrator
    static_configs:
      - targets: ["orchestrator:8083"]
  - job_name: remit-gateway
    static_configs:
      - targets: ["gateway:9464"]
