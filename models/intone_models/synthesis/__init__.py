"""A voice: from phonemised sentences to finished speech with word times."""
