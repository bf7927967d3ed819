"""Reading, writing and analysing audio. Only `mel` and `distances` need torch."""

SAMPLE_RATE = 24_000
HOP = 300
