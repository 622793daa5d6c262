"""Turn what happens to a service into changes for the store."""
