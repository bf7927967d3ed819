"""`intone train`: plans of runs, sweeps, and a training task for each model."""
