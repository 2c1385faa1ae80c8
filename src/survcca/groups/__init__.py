"""Several fits together: of groups of subjects, or of imputed frames."""
