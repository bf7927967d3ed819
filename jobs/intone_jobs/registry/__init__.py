"""`intone models`: importing models, attaching vocoders, promotion and rollback."""
