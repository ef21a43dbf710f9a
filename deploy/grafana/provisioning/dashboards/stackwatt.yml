apiVersion: 1

providers:
  - name: stackwatt
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards
