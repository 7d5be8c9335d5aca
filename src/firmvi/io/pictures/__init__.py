"""Pictures: their samples, and what their files hold besides."""
