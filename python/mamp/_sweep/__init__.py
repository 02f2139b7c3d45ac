"""Monte Carlo sweeps whose results do not depend on how the work is divided."""
