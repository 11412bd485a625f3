"""Three generations of DCL with a PyTorch network of your own, on Case 2 with two reels.

It starts from random weights, and each generation learns from rollouts of the one before.

pip install . torch
python examples/own_network.py
"""

from typing import Any

import torch
from torch import nn

import reelgym

SHOP: Any = {"case": 2, "reels": 2}
STEPS = 4000


def fit(network: nn.Module, labels: reelgym.Labels) -> None:
    features, actions = torch.from_numpy(labels.features), torch.from_numpy(labels.actions)
    optimiser = torch.optim.Adam(network.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=STEPS)
    for rows in torch.randint(len(actions), (STEPS, 256)):
        optimiser.zero_grad()
        nn.functional.cross_entropy(network(features[rows]), actions[rows]).backward()
        optimiser.step()
        schedule.step()


def main() -> None:
    torch.manual_seed(1)
    network = nn.Sequential(
        nn.Linear(7, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 2)
    )

    def agent(features: Any) -> Any:
        with torch.no_grad():
            return network(torch.from_numpy(features)).argmax(1)

    for generation in (1, 2, 3):
        labels = reelgym.label(
            agent, observation="features", samples=20_000, rollouts=64, seed=generation, **SHOP
        )
        fit(network, labels)
        own = reelgym.score(agent, observation="features", **SHOP)
        print(f"generation {generation}: {own.waste:.2f} ± {own.stderr:.2f} g per job")
    print(f"optimum: {own.bound:.2f} g per job")

    reelgym.Policy.from_torch(network, **SHOP).save("own_network.pb")
    print("Try: reelgym assign --policy own_network.pb --remaining 3000,1500 --job 1000")


if __name__ == "__main__":
    main()
