# Where `abortsafe build` runs. It reads this file from the current folder; see docs/guides/cluster.md.
profile: embedded # or choose another with --profile

profiles:
  embedded: # threads of the abortsafe process
    kind: embedded
  local: # a dask.distributed cluster of processes on this machine, on loopback
    kind: local
    workers: 2
  scheduler: # a dask.distributed scheduler that is already running
    kind: scheduler
    address: tcp://127.0.0.1:8786
  slurm: # workers as SLURM jobs, which the build submits and cancels; it needs the extra `slurm`
    kind: slurm
    workers: 2
    workers_per_job: 1 # each takes one core
    memory: 2 GiB # for each worker
    walltime: "01:00:00"
    wait: 10 minutes # for the first worker
    # queue: compute
    # account: my-project
    # interface: ib0 # needed for jobs on other nodes: without it, all listens on loopback. Set TLS with it.

# Dask's own settings, in force while a graph runs.
dask:
  distributed:
    comm:
      timeouts:
        connect: 30s # also how long to wait for a first worker
