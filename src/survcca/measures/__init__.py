"""The ways to measure how two variables move together, and their table."""
