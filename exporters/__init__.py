"""Export metrics to Prometheus: over HTTP, as a node_exporter textfile, or through a Pushgateway."""
