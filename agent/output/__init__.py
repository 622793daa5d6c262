"""Keep each service's `output` file within its size limit."""
