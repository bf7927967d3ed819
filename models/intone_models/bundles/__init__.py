"""Models on disk: bundles with their cards and weights, and other projects' files on the hub."""
