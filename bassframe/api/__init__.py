"""The top-level functions. Only they and the command line turn a name into a component."""
