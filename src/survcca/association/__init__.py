"""Correlations of a pair or a matrix, joint survival, and the checks of assumptions."""
