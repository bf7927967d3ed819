"""Corpus readers, data jobs, training tasks, recipes and the command line."""
