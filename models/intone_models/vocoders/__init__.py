"""From a mel spectrogram to a waveform: Griffin-Lim, or BigVGAN ("BigVGAN: A Universal Neural
Vocoder with Large-Scale Training", Lee et al., ICLR 2023).
"""

# A bundle of the second kind may hold a source-filter generator in place of BigVGAN's.
GRIFFIN_LIM, BIGVGAN, SOURCE_FILTER = "griffin-lim", "bigvgan", "source-filter"
