"""Many trades at once, where the failure of one stops no other."""
