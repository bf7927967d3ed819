"""From a mel spectrogram to a waveform: Griffin-Lim, or BigVGAN ("BigVGAN: A Universal Neural
Vocoder with Large-Scale Training", Lee et al., ICLR 2023).
"""

GRIFFIN_LIM, BIGVGAN = "griffin-lim", "bigvgan"
