"""Payoffs at one date."""
