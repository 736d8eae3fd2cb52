"""From formulas and a DataFrame to a regression's effects, and from its parameters back to coefficients."""
