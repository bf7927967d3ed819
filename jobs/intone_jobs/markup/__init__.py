"""`intone markup`: plain text becomes SSML, without Ray."""
