"""`intone say`: text or SSML becomes an audio file, without Ray."""
