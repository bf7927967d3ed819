"""`intone doctor --gpu`. Each check takes a device, and returns what it measured or raises."""
