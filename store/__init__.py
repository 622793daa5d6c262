"""The shared record types, the schema and every line of SQL."""
