"""From bytes to a table of cells, and from cells to numbers, dates and contract symbols."""
