"""`fieldwatch demo`: the real daemon over example services that really fail."""
