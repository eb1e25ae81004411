"""Trade files: from TOML to trades. The caller says which class each type of payoff names."""
