"""Multiple imputation of plain columns, given censored times."""
