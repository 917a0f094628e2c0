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
#SBATCH --signal=USR2@300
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

checksum() { grep -so '"checksum": *"[0-9a-f]*"' "$output/summary.json" || true; }
summary_has() { grep -Eq "\"$1\": *\"($2)\"" "$output/summary.json"; }

before=$(checksum)

# A failed run ends the script here, and is not requeued. So does scancel, which signals this shell too.
srun --kill-on-bad-exit --cpus-per-task "${SLURM_CPUS_PER_TASK:-1}" --cpu-bind cores \
    "${HYPGRAV:-target/release/hypgrav}" "$file" "${options[@]}"

if summary_has status stopped && summary_has stop_reason 'wall_time|signal'; then
    if [[ $(checksum) == "$before" ]]; then
        echo "error: this job made no progress, and is not requeued; raise --time and WALL_TIME" >&2
        exit 1
    fi
    scontrol requeue "$SLURM_JOB_ID"
fi
