"""The rollout kernels against plain alternatives, on one core."""

from bench.common import google_benchmark, table


def run():
    speed = google_benchmark("rollout-bench")
    scalar, mlp = speed["ScalarIndex"], max(speed["LibTorchMlp/256"], speed["LibTorchMlp/1024"])
    rows = [
        ("index, plain scalar model", scalar, scalar),
        ("index", speed["Index"], scalar),
        ("index with a 2% job error", speed["IndexWithError"], scalar),
        ("the paper's MLP, batched LibTorch", mlp, mlp),
        *(
            (f"afterstate, {width} wide", speed[f"Afterstate/{width}"], mlp)
            for width in (32, 64, 128)
        ),
    ]
    return table(
        ["rollouts", "million jobs/s", "ratio"],
        [(name, f"{rate / 1e6:.3g}", f"{rate / base:.1f}") for name, rate, base in rows],
    )
