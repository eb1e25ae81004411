"""From quotes or known laws to a model. Everything here takes instances, never names."""
