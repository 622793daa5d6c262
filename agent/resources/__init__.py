"""Measure what a service uses, and find out whether a shortage explains its failure."""
