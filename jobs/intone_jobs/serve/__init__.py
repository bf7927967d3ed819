"""`intone serve`: deploy the service of `intone_serve` on a cluster."""
