"""Grad-TTS and DiTTo-TTS. Both have the prosody encoder in front, and a vocoder behind."""
