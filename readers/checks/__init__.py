"""Looks for evidence that the rows of a table are not one failure each."""
