"""Layers that several models share. Padding never changes their result."""
