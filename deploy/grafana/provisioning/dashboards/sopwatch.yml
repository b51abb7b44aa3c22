apiVersion: 1
providers:
  - name: sopwatch
    type: file
    options: { path: /etc/grafana/dashboards }
