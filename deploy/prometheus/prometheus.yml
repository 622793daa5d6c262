# Complete for one host. With a Prometheus of your own, take rule_files and the job that you need.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files:
  - rules/*.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: fieldwatch
    # Keeps fieldwatch's `service` label where service discovery sets one too.
    honor_labels: true
    static_configs:
      - targets: ["127.0.0.1:9788"]
    # For a daemon with a certificate and a token under [http]:
    # scheme: https
    # tls_config: { ca_file: /etc/prometheus/fieldwatch-ca.pem }
    # authorization: { credentials_file: /etc/prometheus/fieldwatch-token }

  # For daemons that push. Without honor_labels, every host would take the gateway's name.
  # - job_name: pushgateway
  #   honor_labels: true
  #   static_configs:
  #     - targets: ["127.0.0.1:9091"]

  # For `fieldwatch fleet --listen 127.0.0.1:9789`.
  # - job_name: fieldwatch-fleet
  #   honor_labels: true
  #   static_configs:
  #     - targets: ["127.0.0.1:9789"]

  # A textfile needs no job of its own: it arrives with node_exporter's metrics. If that job's targets have
  # a `service` label, it needs honor_labels too.
