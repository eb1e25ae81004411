"""Arbitrage repair: the nearest law that is valid and safely above the expiry before it."""
