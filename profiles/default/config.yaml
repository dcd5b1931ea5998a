cores: all
# After a kill, just run it again. Results are written atomically, so a stale lock protects nothing.
rerun-incomplete: true
nolock: true
