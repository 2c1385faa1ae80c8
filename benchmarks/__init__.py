"""Speed and fidelity: `python -m benchmarks.speed` and `python -m benchmarks.fidelity`."""
