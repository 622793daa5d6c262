# The demo with Prometheus, Alertmanager and Grafana: docker compose -f deploy/compose.yaml up --build
# This file has never been run: the tests have no container engine.
#
# All four share one network namespace, so they use the same configuration files as a single host would.
# Anyone may look, and Grafana keeps its default login, so the ports are published on loopback only.
name: fieldwatch-demo

services:
  prometheus:
    image: prom/prometheus:v3.5.0
    ports:
      - 127.0.0.1:3000:3000 # Grafana
      - 127.0.0.1:9090:9090 # Prometheus
      - 127.0.0.1:9093:9093 # Alertmanager
      - 127.0.0.1:9788:9788 # fieldwatch
    volumes:
      - ./prometheus:/etc/prometheus:ro,z

  fieldwatch:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    network_mode: service:prometheus
    init: true

  alertmanager:
    image: prom/alertmanager:v0.28.1
    network_mode: service:prometheus
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    volumes:
      - ./alertmanager:/etc/alertmanager:ro,z

  grafana:
    image: grafana/grafana:12.2.0
    network_mode: service:prometheus
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/fieldwatch/fieldwatch-fleet.json
    volumes:
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro,z
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro,z
      - ./grafana/dashboards:/etc/grafana/fieldwatch:ro,z
