"""`intone evaluate`: speak the sentences of a split, score them, and log the result."""
