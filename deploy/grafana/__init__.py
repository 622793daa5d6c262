"""The code that builds the Grafana dashboards. It is not installed with fieldwatch."""
