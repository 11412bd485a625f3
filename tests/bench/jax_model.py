"""Case 1 with three reels in JAX, compiled, in the manner of Jumanji and Gymnax."""

import jax
import jax.numpy as jnp

SCANNED_STEPS = 100
CAPACITY, EPISODE, REELS = 5000, 1000, 3


def draw(key, count):
    uniform = jax.random.uniform(key, (count,))
    return jnp.where(uniform < 0.33, 651, jnp.where(uniform < 0.67, 898, 1016))


def step(state, actions):
    """One key serves the whole batch, which is quicker than one for each environment."""
    key, reels, jobs, counts = state
    key, own = jax.random.split(key)
    is_chosen = actions[:, None] == jnp.arange(REELS)
    fits = reels >= jobs[:, None]
    rewards = -jnp.where(is_chosen & ~fits, reels, 0).sum(1).astype(jnp.float32)
    reels = jnp.where(is_chosen, jnp.where(fits, reels, CAPACITY) - jobs[:, None], reels)
    truncated = counts + 1 >= EPISODE
    reels, counts = jnp.where(truncated[:, None], 0, reels), jnp.where(truncated, 0, counts + 1)
    jobs = draw(own, len(jobs))
    return (key, reels, jobs, counts), (jnp.column_stack([reels, jobs]), rewards, truncated)


def jax_steppers(actions):
    """Both wait for their results, as an agent must. The actions are on the device already."""
    size, actions, key = len(actions), jnp.asarray(actions), jax.random.PRNGKey(1)
    start = key, jnp.zeros((size, REELS), jnp.int32), draw(key, size), jnp.zeros(size, jnp.int32)

    def stepper(function, given):
        state, compiled = start, jax.jit(function)

        def call():
            nonlocal state
            state, results = compiled(state, given)
            results[0].block_until_ready()

        call()
        return call

    scanned = stepper(
        lambda *both: jax.lax.scan(step, *both), jnp.tile(actions, (SCANNED_STEPS, 1))
    )
    return {"stepped": stepper(step, actions), "scanned": scanned}
