"""De-Americanisation: early-exercise premiums under flat vol, and the vols that they imply."""
