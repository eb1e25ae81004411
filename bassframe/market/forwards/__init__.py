"""Forwards, rates, the spot and the exercise style, from put-call parity and what is given."""
