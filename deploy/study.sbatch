#!/bin/bash
# Brings up Ray on the allocated nodes and runs one Trialfront command on it:
#   sbatch deploy/study.sbatch optimise study.toml
#   sbatch deploy/study.sbatch resume JOB          # after the time limit cut a run short
# `trialfront` must be on the PATH of every node, and TRIALFRONT_HOME on a disk with file locks.
#SBATCH --job-name=trialfront
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=12:00:00
#SBATCH --signal=B:TERM@120
set -euo pipefail
: "${1:?give a command, such as: optimise study.toml}"

# Other users share these machines, and whoever can join a Ray can run code in it.
RAY_AUTH_TOKEN=$(od -An -N32 -tx1 /dev/urandom | tr -d ' \n')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_TMPDIR="/tmp/ray-$SLURM_JOB_ID"
head=$SLURMD_NODENAME
port=$((20000 + SLURM_JOB_ID % 10000))
# A machine may be on several networks. Use the one on which Slurm's name for it is found.
address=$(getent ahostsv4 "$head" | awk '!/^127\./ && !n++ {print $1}') || true
node=(trialfront node --network --workers "$SLURM_CPUS_PER_TASK")
step=(srun --export=ALL --ntasks-per-node=1 --cpus-per-task="$SLURM_CPUS_PER_TASK")
trap 'kill $(jobs -p) 2>/dev/null || true' EXIT

# `trialfront node` turns off Ray's reporting and its search for a cloud provider.
"${step[@]}" --nodes=1 --ntasks=1 --nodelist="$head" "${node[@]}" --port "$port" \
    ${address:+--address "$address"} >&2 &
until (: >"/dev/tcp/$head/$port") 2>/dev/null; do
    ((SECONDS < 300)) || { echo "Ray's head did not start." >&2; exit 1; }
    sleep 2
done
if ((others = SLURM_JOB_NUM_NODES - 1)); then
    "${step[@]}" --nodes="$others" --ntasks="$others" --exclude="$head" \
        "${node[@]}" --join "$head:$port" >&2 &
fi

# Nodes that join late are used as they come. The time limit's signal pauses the job.
trialfront "$@" --ray-address "$head:$port" &
run=$!
trap 'kill "$run"; wait "$run"' TERM
wait "$run"
