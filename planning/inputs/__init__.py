"""The inputs of a plan: TOML and CSV files, the shipped examples, and the records of watched services."""
