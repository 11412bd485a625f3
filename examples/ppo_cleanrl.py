"""PPO in one file, in the manner of CleanRL, on Gymnasium's vector interface and an id alone.

pip install . torch
python examples/ppo_cleanrl.py [ID [DEVICE]]
"""

import sys
from typing import Any

import gymnasium
import torch
from torch import nn

import reelgym

ENVS, STEPS, ROUNDS, EPOCHS, MINIBATCH = 256, 32, 30, 4, 1024
GAMMA, LAMBDA, CLIP = 0.95, 0.8, 0.2
# Rewards are in grams, and the critic learns best near 1.
GRAMS_PER_UNIT = 500


def network(inputs: int, outputs: int) -> Any:
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs)
    )


def collect(envs: Any, seen: Any, actor: Any, critic: Any) -> tuple[list[Any], Any]:
    """Observations, actions, their log-probabilities, advantages and returns; and what is next."""
    rows = []
    for _ in range(STEPS):
        choice = torch.distributions.Categorical(logits=actor(seen))
        actions = choice.sample()
        observations, rewards, *_ = envs.step(actions)
        scaled = torch.from_dlpack(rewards).float() / GRAMS_PER_UNIT
        rows.append((seen, actions, choice.log_prob(actions), scaled, critic(seen)[:, 0]))
        seen = torch.from_dlpack(observations)
    states, actions, log_probs, rewards, values = map(torch.stack, zip(*rows, strict=True))
    advantages = rewards + GAMMA * torch.cat([values[1:], critic(seen).T]) - values
    for step in reversed(range(STEPS - 1)):
        advantages[step] += GAMMA * LAMBDA * advantages[step + 1]
    batch = (states, actions, log_probs, advantages, advantages + values)
    return [column.flatten(0, 1) for column in batch], seen


def main(name: str = "reelgym/Case2-v0", device: str = "cpu") -> None:
    torch.manual_seed(1)
    torch.set_num_threads(1)
    torch.set_default_device(device)
    # The process has no end of its own, so without a step limit there are no resets to mind.
    envs: Any = gymnasium.make_vec(name, ENVS, max_episode_steps=-1, device=device)
    inputs, choices = envs.single_observation_space.shape[0], envs.single_action_space.n
    actor, critic = network(inputs, choices), network(inputs, 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)

    seen = torch.from_dlpack(envs.reset(seed=1)[0])
    for _ in range(ROUNDS):
        with torch.no_grad():
            batch, seen = collect(envs, seen, actor, critic)
        for _ in range(EPOCHS):
            for rows in torch.randperm(ENVS * STEPS).split(MINIBATCH):
                states, actions, before, advantages, returns = (column[rows] for column in batch)
                choice = torch.distributions.Categorical(logits=actor(states))
                ratio = (choice.log_prob(actions) - before).exp()
                advantages = (advantages - advantages.mean()) / advantages.std()
                gain = torch.min(ratio * advantages, ratio.clamp(1 - CLIP, 1 + CLIP) * advantages)
                error = critic(states)[:, 0] - returns
                optimizer.zero_grad()
                (error.square() / 2 - gain - 0.01 * choice.entropy()).mean().backward()
                optimizer.step()
    envs.close()

    def agent(features: Any) -> Any:
        return actor(torch.as_tensor(features)).argmax(1).cpu().numpy()

    problem = gymnasium.spec(name).kwargs
    policies: dict[str, Any] = {"random": "random", "best-fit": "best-fit", "ppo": agent}
    for label, policy in policies.items():
        result = reelgym.score(policy, steps=200_000, **problem)
        print(f"{label}: {result.waste:.2f} g per job, {result.gap:.2f} above the bound")


if __name__ == "__main__":
    main(*sys.argv[1:])
