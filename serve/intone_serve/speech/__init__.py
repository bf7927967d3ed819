"""The speech graph: text or SSML to audio."""
