"""Speech from a pitch and two spectral envelopes, which OscillaTTS and the small vocoder share."""
