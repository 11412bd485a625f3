"""Trains with three seeds, and draws their progress in TensorBoard as they go.

pip install '.[train,report]' tensorboardX tensorboard
python examples/watch_training.py &
tensorboard --logdir runs
reelgym-report runs/seed-?
"""

from typing import Any

from tensorboardX import SummaryWriter

import reelgym


def train(seed: int) -> None:
    folder = f"runs/seed-{seed}"
    # A new run needs an empty folder, so the events go beside it.
    with SummaryWriter(f"{folder}-events", flush_secs=5) as writer:

        def record(progress: dict[str, Any]) -> None:
            for key in ("loss", "waste"):
                if progress[key] is not None:
                    writer.add_scalar(key, progress[key], progress["samples"])

        # With one `score_seed`, all three are scored on the same jobs.
        with reelgym.train(
            case=3, reels=2, seed=seed, score_seed=1, out=folder, callback=record
        ) as policy:
            print(f"seed {seed}: {policy.result['policies'][-1]['waste']:.4f} g per job")


if __name__ == "__main__":
    for seed in (1, 2, 3):
        train(seed)
