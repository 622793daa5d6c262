"""What `analyze` and `fleet` share: the record asked about, and its analysis as text or as a page."""
