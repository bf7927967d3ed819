"""`intone search`: find speech by a description of its style."""
