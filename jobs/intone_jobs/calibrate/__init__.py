"""`intone calibrate`: how a voice responds to each SSML setting."""
