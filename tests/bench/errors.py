"""The rules of a real shop: the reference values, and what training reaches under them."""

from bench.common import recorded, table
from bench.quality import TRAINED_COLUMNS, trained, trained_cells
from support import references

HOSTED = "best-fit,index,pair-index"
# Beyond the reference's own rows.
MORE = (
    "--case 1 --reels 3 --repeat 0.6",
    "--case 2 --reels 4 --busy 0.6",
    "--case 1 --reels 3 --new-reels 5000:0.5,2300:0.5",
    "--case 4 --reels 5 --job-error 2 --busy 0.6",
)


def run():
    rows = []
    for known in references.WITH_JOB_ERROR:
        problem = references.problem_of(known)
        reels = problem.pop("reels")
        # One sweep, so that the two-reel problem behind pair-index is solved once.
        counts = ",".join(
            f"{row['reels']:g}"
            for row in references.WITH_JOB_ERROR
            if row["problem"] == known["problem"]
        )
        swept = recorded(f"sweep --reels {counts} --policy {HOSTED} --steps 4e6", problem)["rows"]
        hosted = [row | {"name": row["policy"]} for row in swept if row["reels"] == reels]
        references.check_policies(hosted, known)
        optimum = None
        if "optimum_low" in known:
            optimum = recorded("solve --reels 2", problem)["lower"]
            assert known["optimum_low"] - 1e-3 <= optimum <= known["optimum_high"]
        rows.append([
            f"{known['problem'].capitalize()}, N = {reels}, 2%",
            *(f"{row['waste']:.2f}" for row in hosted),
            *trained_cells(f"--reels {reels}", optimum, problem),
        ])  # fmt: skip
    for flags in MORE:
        hosted = (f"{row['waste']:.2f}" for row in trained(flags)["policies"][2:4])
        rows.append([f"`{flags}`", *hosted, "", *trained_cells(flags, None)])
    return table(["problem", *HOSTED.split(","), *TRAINED_COLUMNS], rows)
