"""The text front end: written text to sentences of phonemes. Nothing here needs torch."""
