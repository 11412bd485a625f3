#!/usr/bin/env bash
#SBATCH --array=0-1
#SBATCH --cpus-per-task=1
#SBATCH --time=60
#SBATCH --requeue
# A sweep in parts, each with a server of its own. Submit it from a folder that all nodes share:
#   sbatch --wait sweep.sbatch --case 4 --reels 2,3,4,5 --policy value --out sweep
#   reelgym sweep --case 4 --reels 2,3,4,5 --policy value --out sweep
# To run part 1 again, add --array=1. For eight parts: PARTS=8 sbatch --array=0-7 sweep.sbatch ...

# Not $SLURM_ARRAY_TASK_COUNT, which counts only the tasks of this submission.
parts=${PARTS:-2}
if ((SLURM_ARRAY_TASK_MAX >= parts)); then
  echo "The array goes up to $SLURM_ARRAY_TASK_MAX, but there are $parts parts: set PARTS." >&2
  exit 2
fi
exec reelgym sweep "$@" --threads "$SLURM_CPUS_PER_TASK" --part "$SLURM_ARRAY_TASK_ID/$parts"
