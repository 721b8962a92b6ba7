"""Array types, and the linear solver that several methods share."""
