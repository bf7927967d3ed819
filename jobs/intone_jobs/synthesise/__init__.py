"""`intone synthesise`: speech in bulk, as audio files or as shards for distillation."""
