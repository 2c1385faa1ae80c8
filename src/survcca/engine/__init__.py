"""What the two engines share: settings, the layout of a sample, the latent scale, the scorer."""
