"""The shard format, and the streaming of batches from it."""
