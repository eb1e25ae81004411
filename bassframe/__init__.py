"""Option chain to exotic price with the Bass local volatility model."""
