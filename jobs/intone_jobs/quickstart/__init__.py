"""`intone quickstart`: from a public corpus to a served voice."""
