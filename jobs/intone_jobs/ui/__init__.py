"""`intone ui`: MLflow's web interface."""
