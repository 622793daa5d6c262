apiVersion: 1
providers:
  - name: fieldwatch
    folder: fieldwatch
    type: file
    options:
      path: /etc/grafana/fieldwatch
