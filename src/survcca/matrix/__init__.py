"""From a sample and a measure to the matrix that the analyses start from."""
