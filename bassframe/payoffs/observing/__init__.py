"""What a payoff observes: past and simulated levels of assets, and of their combinations."""
