"""Understand what programs print: find the errors in it, name their causes, and mask secrets.

A line is unwrapped (`envelopes`), parsed (`lines`), and joined with its stack trace (`entries`). `causes`
then names the error. To support another program, add a row to `servers` or a file to `runtimes`.
"""
