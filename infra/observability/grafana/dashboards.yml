apiVersion: 1
providers:
  - name: Remit
    type: file
    options:
      path: /etc/grafana/dashboards
