"""Watch services, restart them, and estimate their reliability from the failures seen."""
