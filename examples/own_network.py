"""Fits a PyTorch network of your own to DCL's labels, on Case 2 with two reels.

pip install . torch
python examples/own_network.py
"""

import torch
from torch import nn

import reelgym


def main() -> None:
    torch.manual_seed(1)
    labels = reelgym.label("index", samples=20_000, rollouts=64, case=2, reels=2)
    features, actions = torch.from_numpy(labels.features), torch.from_numpy(labels.actions)
    network = nn.Sequential(
        nn.Linear(features.shape[1], 128),
        nn.ReLU(),
        nn.Linear(128, 128),
        nn.ReLU(),
        nn.Linear(128, 2),
    )
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=4000)
    for rows in torch.randint(len(actions), (4000, 256)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(features[rows]), actions[rows]).backward()
        optimiser.step()
        schedule.step()

    with torch.no_grad():
        own = reelgym.score(
            lambda seen: network(torch.from_numpy(seen)).argmax(1),
            observation="features",
            case=2,
            reels=2,
        )
    print(f"network: {own.waste:.2f} ± {own.stderr:.2f} g per job")
    for name in ("index", "exact"):
        print(f"{name}: {reelgym.score(name, case=2, reels=2).waste:.2f} g per job")


if __name__ == "__main__":
    main()
