"""The top-level functions: the only layer, with the command line, that turns names into components."""
