"""Checkpoints of Kokoro, StyleTTS2, PL-BERT and JDC, converted to bundles."""
