"""From "Grad-TTS: A Diffusion Probabilistic Model for Text-to-Speech" (Popov et al., ICML 2021),
on the prosody encoder. docs/models/diffusion-tts.md lists where this departs from the paper.
"""
