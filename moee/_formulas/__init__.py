"""A law from a formula that a user typed, without the digits that it would lose as typed.

`tracing` runs the formula once on symbols, and gets a `graph`, which is kept as `traced`. `rewriting` turns that into
an equal one that does not cancel, and finds its slope. A `program` computes those, in floats or else in `wide` numbers.
`exact` puts it together.
"""
