"""A correlation as a smooth function of a covariate."""
