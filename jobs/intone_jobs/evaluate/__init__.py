"""`intone evaluate`: score a voice or a markup model on a split, and log the result."""
