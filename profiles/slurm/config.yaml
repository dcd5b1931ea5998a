# snakemake --profile profiles/slurm. A partition or an account goes under default-resources in ../default.
executor: slurm
jobs: 200
# A shared file system may show a job's files late.
latency-wait: 60
