"""The steps of a simulation, run backwards. `by_x` is a value's derivative by x.

Giles and Glasserman, "Smoking adjoints: fast Monte Carlo Greeks", Risk 2006. `paths` takes each path back to the tables
that it read, `tables` takes those back to the variances that they were made from, and `steps` joins both to `Tangents`.
`correlations` is `paths` under local correlation.
"""
