"""The mathematics that every family is built from. Callers silence NumPy's floating-point warnings."""
