"""Follow log files, and report the errors in them."""
