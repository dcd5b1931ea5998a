#!/usr/bin/env bash
# Run the workflow through a real one-node Slurm, and check that it gives the bits of a local run.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. Arguments are the targets.
set -euo pipefail

if [[ -z "${ARQMC_ISOLATED:-}" ]]; then
    pip install --quiet --no-deps --upgrade --target build/slurm-plugins -r profiles/slurm/requirements.txt
    # The daemons get their own mounts and a network with only loopback, and end with this script.
    ARQMC_ISOLATED=1 exec unshare --net --uts --pid --fork --kill-child --mount-proc bash "$0" "$@"
fi
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo  # glibc resolves no name for Slurm while 127.0.0.1 is the only address

state=$(mktemp -d)
chmod 755 "$state"
mount --bind "$state" /etc/slurm  # seen only here; the executor hides SLURM_CONF from its jobs
export PYTHONPATH="$PWD/build/slurm-plugins"
cat > "$state/slurm.conf" <<END
ClusterName=arqmc
SlurmctldHost=localhost
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=43200
NodeName=localhost CPUs=$(nproc) RealMemory=$((1000 * $(nproc)))
PartitionName=all Nodes=ALL Default=YES State=UP
END
mungekey --create --keyfile "$state/munge.key"
munged --key-file "$state/munge.key" --socket "$state/munge.socket" --pid-file "$state/munged.pid" \
    --log-file "$state/munged.log" --seed-file "$state/munged.seed"
slurmctld
slurmd
timeout 60 srun true || { tail "$state"/*.log; exit 1; }

source tools/copy.sh
rm -rf build/slurm
copy_tree build/slurm
find arqmc -name '*.so' -exec cp --parents -t build/slurm {} +
cd build/slurm
python -m compileall -q arqmc paper
snakemake "$@" --profile profiles/slurm --slurm-no-account --slurm-status-command squeue \
    --slurm-init-seconds-before-status-checks 10 --config scale=tiny
mv results on-slurm
snakemake "$@" --config scale=tiny
python - <<'END'
from pathlib import Path

import numpy as np

from paper import store

paths = sorted(path.relative_to("results") for path in Path("results").rglob("*.npz"))
for path in paths:
    local, remote = store.load("results" / path), store.load("on-slurm" / path)
    for field in local.keys() - {"record", "seconds"}:
        np.testing.assert_array_equal(remote[field], local[field], f"{field} of {path}")
assert paths, "the targets ran no experiment"
print(f"{len(paths)} runs have the same bits on Slurm as locally")
END
umount --lazy /etc/slurm
rm -r "$state"
