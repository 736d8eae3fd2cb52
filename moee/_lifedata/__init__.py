"""Lifetime data: reading them, and what they say without a family."""
