"""From what a layout found to a chain: one date, one underlying and one set of quotes."""
