# Prometheus and Grafana with Remit's files. Neither runs as root, so neither could read a mount
# from a clone with a strict umask.

FROM prom/prometheus:v3.5.0 AS prometheus
COPY --chown=65534 prometheus.yml alerts.yml /etc/prometheus/

FROM grafana/grafana:12.1.0 AS grafana
COPY --chown=472 grafana/datasources.yml /etc/grafana/provisioning/datasources/remit.yml
COPY --chown=472 grafana/dashboards.yml /etc/grafana/provisioning/dashboards/remit.yml
COPY --chown=472 grafana/remit.json /etc/grafana/dashboards/remit.json
