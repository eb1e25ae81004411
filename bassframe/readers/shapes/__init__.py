"""Ways to arrange quotes that no vendor owns, each undone once, before any layout sees a table."""
