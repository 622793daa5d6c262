"""Turn the text of an error, from a log or from the application, into a failure event."""
