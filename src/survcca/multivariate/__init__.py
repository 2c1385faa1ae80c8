"""Analyses of several variables at once, most of them built on an association matrix."""
