"""Corpus layouts. Each is one small reader that turns a file or a folder into records."""
