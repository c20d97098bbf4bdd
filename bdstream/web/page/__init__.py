"""The live page: static files, and the private JSON that they read."""
