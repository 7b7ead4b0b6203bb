apiVersion: 1
providers:
  - name: gradostat
    type: file
    options:
      path: /etc/grafana/dashboards
