"""Clients of the remote services that a user names, such as a chat model."""
