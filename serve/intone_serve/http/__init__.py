"""The HTTP app, and what all routes share: errors, keys, limits, request logs and metrics."""
