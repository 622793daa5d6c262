# Only for a Grafana that has no Prometheus data source yet. The dashboards can use any.
apiVersion: 1
datasources:
  - name: Prometheus (fieldwatch)
    uid: fieldwatch-prometheus
    type: prometheus
    access: proxy
    url: http://127.0.0.1:9090
    jsonData:
      timeInterval: 15s # the scrape interval, from which Grafana sizes its windows
