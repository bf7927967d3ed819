"""`intone doctor`: checks of a machine, a cluster and their GPUs."""
