"""What a user is shown of a table that cannot be read, so that there is always a way forward."""
