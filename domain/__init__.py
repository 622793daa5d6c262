"""The vocabulary that all parts share: failures, results, messages and formatting."""
