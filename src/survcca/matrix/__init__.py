"""The matrix over either engine: its choice, signs, partialling, repair, tests and checks."""
