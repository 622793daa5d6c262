"""`fieldwatch fleet`: its options, its output, and serving its results as metrics."""
