#!/usr/bin/env bash
#SBATCH --array=0-1
#SBATCH --cpus-per-task=1
#SBATCH --time=60
#SBATCH --requeue
# A sweep in parts, each with a server of its own. Submit it from a folder that all nodes share:
#   sbatch --wait sweep.sbatch --case 4 --reels 2,3,4,5 --policy value --out sweep
#   reelgym sweep --case 4 --reels 2,3,4,5 --policy value --out sweep
exec reelgym sweep "$@" --threads "$SLURM_CPUS_PER_TASK" \
  --part "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
