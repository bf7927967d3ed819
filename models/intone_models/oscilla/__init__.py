"""OscillaTTS: "Adaptive Oscillatory Inductive Bias for Modeling Sharp Prosodic Dynamics in
Diffusion-Based TTS" (Dhar, Shah, Gudmalwar and Wasnik, Interspeech 2026), built on StyleTTS2.

There are two time axes. Pitch, energy and mels have T *frames* of one hop each. Durations and the
aligned text count T/2 *slots* of two frames each.
"""

KIND = "oscilla"
FRAMES_PER_SLOT = 2
STYLE_ENCODERS = ("style_encoder", "prosodic_style_encoder")
# PL-BERT and style diffusion have learnt positions for this many tokens.
MAX_TOKENS = 512
