"""Where graphs run: in this process, on a Dask cluster, or as SLURM jobs."""
