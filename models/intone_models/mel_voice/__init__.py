"""What Grad-TTS and DiTTo-TTS share: the prosody encoder in front, and a vocoder behind."""
