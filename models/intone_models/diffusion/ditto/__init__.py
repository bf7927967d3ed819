"""From "DiTTo-TTS: Diffusion Transformers for Scalable Text-to-Speech without Domain-Specific
Factors" (Lee et al., ICLR 2025), on the prosody encoder and a spectrogram autoencoder.
docs/models/diffusion-tts.md lists where this departs from the papers.
"""
