"""Times that a competing event can rule out."""
