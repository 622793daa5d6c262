"""The ways to reach a service: start it ourselves, find it running, or leave it to systemd."""
