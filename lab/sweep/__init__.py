"""Sweeps: many runs of one scenario, on local cores or a Dask cluster, into tidy tables."""
