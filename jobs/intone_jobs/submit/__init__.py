"""`intone submit`: run a command on a cluster."""
