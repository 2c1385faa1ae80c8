"""The style and marks that all plots share. These modules load matplotlib."""
