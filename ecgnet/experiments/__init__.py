"""The Hydra program: jobs, searches, sweeps, their comparison, and the papers' results."""
