"""Watch services that systemd runs. Failures come from the journal, and CPU time from cgroups."""
