"""Services that systemd runs: failures come from the journal, CPU time from their cgroups."""
