"""One seeded simulation study per module. Each has `run(scale)`, which yields `Figure`s."""
