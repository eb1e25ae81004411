"""The backward induction engine: values on a grid in W, rolled back by the heat kernel."""
