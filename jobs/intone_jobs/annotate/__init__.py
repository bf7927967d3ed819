"""`intone annotate`: recordings or shards become shards with SSML labels."""
