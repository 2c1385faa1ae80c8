"""Marginal curves, censoring weights and bivariate survival surfaces."""
