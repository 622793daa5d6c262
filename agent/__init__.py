"""Watching, probing, reading logs, restarting, and the control socket."""
