"""The style graph: embeddings and scores of speech and captions."""
