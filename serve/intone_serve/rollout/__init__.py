"""Which versions of the models are served, and the replicas that hold them."""
