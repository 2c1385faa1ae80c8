"""Covariates: the designs that they become, and least squares on those."""
