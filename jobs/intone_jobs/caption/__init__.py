"""`intone caption` and `intone judge`: the FCaps pipeline."""
