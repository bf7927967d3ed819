"""Measures of synthetic speech. Each is a scorer; see `scorer.py`."""
