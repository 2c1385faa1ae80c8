"""The second engine, which estimates a matrix by one model of the times given the columns."""
