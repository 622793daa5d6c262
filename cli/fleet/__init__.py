"""`fieldwatch fleet`: its options and its output."""
