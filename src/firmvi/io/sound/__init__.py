"""Sound files: their samples, and what they hold besides."""
