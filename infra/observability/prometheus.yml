# For the Compose profile. Elsewhere, keep the job names: the alerts and the dashboard use them.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

# A service's name has one address for each replica that runs.
scrape_configs:
  - job_name: remit-account
    dns_sd_configs: [{ names: [account], port: 8081, type: A, refresh_interval: 5s }]
  - job_name: remit-transaction
    dns_sd_configs: [{ names: [transaction], port: 8082, type: A, refresh_interval: 5s }]
  - job_name: remit-orchestrator
    dns_sd_configs: [{ names: [orchestrator], port: 8083, type: A, refresh_interval: 5s }]
  - job_name: remit-gateway
    dns_sd_configs: [{ names: [gateway], port: 9464, type: A, refresh_interval: 5s }]
