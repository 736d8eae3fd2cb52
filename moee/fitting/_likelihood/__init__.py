"""Functions of the parameters and the data: each row's term of the likelihood, and the other criteria."""
