"""Collectors detect the failures of a service other than the exit of its main process."""
