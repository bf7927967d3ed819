"""Scoring rows of shards and logging the result, for `evaluate`, `search` and `judge`."""
