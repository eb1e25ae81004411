"""Each command's options and help. Nothing here loads any numerics."""
