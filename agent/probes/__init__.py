"""Probes (health checks) detect a service that is alive but no longer works."""
