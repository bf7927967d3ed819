"""The speaker-conditioned dual-stream prosody encoder, from the paper on multi-stage pretraining
for prosody modelling in diffusion-based TTS.
"""

KIND = "prosody-encoder"
