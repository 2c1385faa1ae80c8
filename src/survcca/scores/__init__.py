"""`RiskScore`: its tables, its file and its validation."""
