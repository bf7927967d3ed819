"""MLflow: runs, the model registry, and the resolving of a REF."""
