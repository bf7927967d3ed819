"""The cluster, shards and their streaming, the training loop, tracking and the registry."""
