"""Ray Serve deployments and graphs, and the HTTP API."""
