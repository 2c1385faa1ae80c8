"""The first engine, which estimates a matrix pair by pair. Each measure has a file."""
