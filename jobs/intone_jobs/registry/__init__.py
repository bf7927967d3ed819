"""`intone models`: the jobs that add a version to the registry."""
