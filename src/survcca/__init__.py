"""Correlation and canonical correlation analysis for right-censored times."""
