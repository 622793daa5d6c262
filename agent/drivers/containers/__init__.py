"""Watch Docker and Podman containers through the engine's API."""
