"""Pair measures, their matrices, the latent scale and the repair."""
