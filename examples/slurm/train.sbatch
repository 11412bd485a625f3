#!/usr/bin/env bash
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=60
# One training, with a server in each task. Submit it from a folder that all nodes share:
#   sbatch train.sbatch --case 4 --reels 5 --out case-4
# Each server uses a GPU if it has one:
#   sbatch --gpus-per-task=1 train.sbatch --case 4 --reels 5 --out case-4
set -euo pipefail

# The log ends with srun saying that the servers were cancelled, which is as it should be.
# Other users can reach these nodes, so the job makes a certificate and a token of its own.
fleet=$(mktemp -d "$PWD/fleet-XXXXXX")
trap 'kill "${servers:-}" 2> /dev/null || true; rm -rf "$fleet"' EXIT
openssl req -x509 -newkey rsa:2048 -nodes -days 60 -subj /CN=servers \
  -keyout "$fleet/key" -out "$fleet/pem" 2> /dev/null
openssl rand -hex 32 > "$fleet/token"

# shellcheck disable=SC2016 # Each task expands these.
srun --cpus-per-task "$SLURM_CPUS_PER_TASK" bash -c '
  exec reelgym-server --listen 0.0.0.0:0 --address-file "$0/$SLURM_PROCID.address" \
  ${SLURM_GPUS_PER_TASK:+--device cuda} \
  --threads "$SLURM_CPUS_PER_TASK" --tls-cert "$0/pem" --tls-key "$0/key" --token-file "$0/token"' \
  "$fleet" &
servers=$!

until [ "$(find "$fleet" -name '*.address' | wc -l)" -eq "$SLURM_NTASKS" ]; do
  ((SECONDS < 300)) || { echo "The servers did not start." >&2 && exit 1; }
  sleep 1
done
reelgym train "$@" --server "$(cat "$fleet"/*.address | paste -sd,)" \
  --tls-ca "$fleet/pem" --tls-name servers --token-file "$fleet/token"
