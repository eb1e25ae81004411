"""One module for each command, with a function ``run(arguments)``. Only one is imported."""
