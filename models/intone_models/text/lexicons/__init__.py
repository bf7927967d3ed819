"""Users' lexicons: words to say as other words, or as given phonemes."""
