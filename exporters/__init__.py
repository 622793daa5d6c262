"""What leaves the host: Prometheus metrics and the report."""
