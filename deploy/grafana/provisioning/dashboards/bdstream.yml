apiVersion: 1
providers:
  - name: bdstream
    type: file
    options:
      path: /etc/grafana/dashboards
