"""Payoffs that hold another payoff, and change what it observes or what it pays."""
