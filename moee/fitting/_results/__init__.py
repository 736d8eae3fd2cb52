"""A result is made of `parts`. Each of its `operations` is written once, on those, and the public classes delegate."""
