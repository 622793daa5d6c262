"""Generate a settings file from the configuration of other tools."""
