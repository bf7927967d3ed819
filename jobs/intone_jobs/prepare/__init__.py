"""`intone prepare`: a corpus becomes shards."""
