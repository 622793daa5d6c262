"""One service: its lifecycle, and what connects that to its driver, its collectors and its record."""
