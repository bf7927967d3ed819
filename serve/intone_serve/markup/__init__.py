"""The markup graph: text to SSML."""
