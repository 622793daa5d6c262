"""`fieldwatch scan`: the reliability of a host's units, from its journal."""
