cores: all
# The default solves an integer program for each job, which takes longer than most quick jobs.
scheduler: greedy
# After a kill, just run it again. Results are written atomically, so a stale lock protects nothing.
rerun-incomplete: true
nolock: true
