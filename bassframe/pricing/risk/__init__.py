"""Sensitivities of a price to the spot, the vols, the rates and the clock."""
