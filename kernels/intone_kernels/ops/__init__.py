"""The public functions: their checks, and the `torch.library` ops that they call."""
