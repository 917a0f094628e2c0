#!/usr/bin/env bash
# A strong and a weak scaling study. Build first, and submit from the root of the repository:
#
#   scripts/scaling --help && cargo build --release    # the first fills .venv, which needs a network
#   sbatch scripts/slurm/scaling.sbatch
#
#SBATCH --job-name=hypgrav-scaling
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=64
#SBATCH --exclusive
#SBATCH --time=01:00:00
set -euo pipefail

export HYPGRAV=${HYPGRAV:-$PWD/target/release/hypgrav}
launcher="srun --kill-on-bad-exit --ntasks {ranks} --cpus-per-task {threads} --cpu-bind cores"

# Factors of four give every run of a weak study in 2D the same load per rank.
ranks=()
for ((count = 1; count <= SLURM_NTASKS; count *= 4)); do ranks+=("$count"); done

study() {
    scripts/scaling "$1" parameters/sedov_multigrid.toml --launcher "$launcher" --ranks "${ranks[@]}" \
        --output "out/scaling-$SLURM_JOB_ID" "${@:2}"
}

study strong --set mesh.level=9 --set amr.max_level=11
study weak --set mesh.level=6
