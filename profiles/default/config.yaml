cores: all
# For the jobs that only read results. Experiments declare their own.
default-resources:
  mem_mb: 1000
  runtime: 10
  disk_mb: 100
# The default solves an integer program for each job, which takes longer than most quick jobs.
scheduler: greedy
# After a kill, just run it again. Results are written atomically, so a stale lock protects nothing.
rerun-incomplete: true
nolock: true
# Source edits reach Snakemake as changed params, which Snakemake 9.0 overlooks unless they are named here.
rerun-triggers: [mtime, params, input, code]
# Each job writes to a log, which is shown if it fails.
show-failed-logs: true
