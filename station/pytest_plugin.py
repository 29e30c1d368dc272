"""The `chamber` fixture."""
