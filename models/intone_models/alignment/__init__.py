"""Monotonic alignment of phonemes to audio frames."""
