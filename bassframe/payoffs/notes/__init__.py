"""Structured notes, built from legs. Each leg states its rule once, and both engines read it."""
