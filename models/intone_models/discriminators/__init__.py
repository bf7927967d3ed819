"""Discriminators that any waveform generator can train against."""
