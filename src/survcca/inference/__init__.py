"""Resampling, intervals and test results, for any statistic of the case weights."""
