"""Results as text, JSON, CSV and pages, for Python and the command line alike."""
