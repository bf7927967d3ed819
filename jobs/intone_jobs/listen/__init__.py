"""`intone listen`: a blind listening test, from its clips to its results."""
