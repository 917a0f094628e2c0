#!/usr/bin/env bash
# A run that outlasts the queue's time limit: it stops with a checkpoint, and requeues itself until it is done.
#
#   sbatch scripts/slurm/requeue.sbatch FILE OUTPUT_DIRECTORY [hypgrav options]
#
#SBATCH --job-name=hypgrav
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=4
#SBATCH --time=24:00:00
#SBATCH --signal=USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

file=${1:?name a parameter file}
output=${2:?name an output directory}
options=("${@:3}")

# Just short of --time. The signal above stops the run as well, should the limit be lower.
options+=(--output "$output" --wall-time "${WALL_TIME:-23h50m}")

# --restart is an error where there is no run to continue.
if [[ -f $output/parameters.toml ]]; then options+=(--restart); fi

# A failed run ends the script here, and is not requeued. So does scancel, which signals this shell too.
srun --cpus-per-task "${SLURM_CPUS_PER_TASK:-1}" --cpu-bind cores \
    "${HYPGRAV:-target/release/hypgrav}" "$file" "${options[@]}"

summary_has() { grep -Eq "\"$1\": *\"($2)\"" "$output/summary.json"; }

if summary_has status stopped && summary_has stop_reason 'wall_time|signal'; then
    scontrol requeue "$SLURM_JOB_ID"
fi
