"""From a user's frame to checked arrays."""
