"""Plain text and Markdown, read as their words with a pause after each heading, item and row."""
