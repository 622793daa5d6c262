"""`fieldwatch plan`: planning and certification."""
