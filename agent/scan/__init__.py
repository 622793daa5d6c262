"""Read the past of a host's units from its journal, for `fieldwatch scan` and for a newly watched unit."""
