"""Health probes: each kind asks a service, in its own way, whether it still works."""
