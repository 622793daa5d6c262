"""Detect crashes of a service's workers: the descendants of its main process."""
