"""`fieldwatch init`: a first settings file, from scratch or from what runs the services now."""
