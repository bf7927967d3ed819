"""From a request's `instructions` to a speaking style."""
