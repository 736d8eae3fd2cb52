"""Families: the built-in ones, the makers, and the public Family and Distribution."""
