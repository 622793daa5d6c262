"""The database: its schema, its migrations and every line of SQL."""
