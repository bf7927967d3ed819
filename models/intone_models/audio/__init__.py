"""Reading, writing and analysing audio. Only `mel` needs torch."""

SAMPLE_RATE = 24_000
HOP = 300
