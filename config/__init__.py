"""Typed settings, their parser and the annotated example file."""
