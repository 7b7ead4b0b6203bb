"""The figures that the paper prints, beside ours."""

import sys

from benchmarks.plants import CASES
from mpc import design, load_config, plan

# The objective, the exactness error and the pipes, as printed. "21" is from tank 2 to tank 1.
PRINTED = {
    "contois": ("8.81", "0", "21 23 24 43"),
    "monod-constant-biomass": ("10.21", "0", "21 23 24 43"),
    "monod": ("15.87", "2.2", "21 23 24 41"),
    "contois-subset": ("7.89", "0.66", "21 23 24 43"),
    "monod-constant-biomass-subset": ("8.55", "0.49", "21 23 24 43"),
    "monod-subset": ("14.62", "2.15", "21 23 24 41"),
}
PRINTED_PERIODIC = 1140.18


def short(pipes: list[list[str]]) -> str:
    return " ".join(source[1:] + target[1:] for source, target in pipes)


def rounds_to(value: float, printed: str) -> bool:
    decimals = len(printed.partition(".")[2]) or 5
    return round(value, decimals) == float(printed)


def main() -> None:
    print("| case | objective | ours | E | ours | pipes | ours | true objective | true pipes |")
    print("| --- " * 9 + "|")
    agree = True
    for case, (objective, error, pipes) in PRINTED.items():
        ours = design(load_config(CASES / f"design-{case}.yaml")).summary
        relaxed, our_error = ours["relaxed_objective"], ours["exactness_error"]
        our_pipes = short(ours["relaxed_pipes"])
        agree &= rounds_to(relaxed, objective) and rounds_to(our_error, error)
        agree &= our_pipes == pipes
        print(
            f"| {case} | {objective} | {relaxed:.4f} | {error} | {our_error:.3f} | {pipes} "
            f"| {our_pipes} | {ours['objective']:.4f} | {short(ours['pipes'])} |"
        )
    ours = plan(load_config(CASES / "four-tank-periodic.yaml")).summary
    relaxed = ours["relaxed_objective"]
    print(
        f"| 1,000 periods | {PRINTED_PERIODIC} | {relaxed:.3f} | 0 "
        f"| {ours['exactness_error']:.3f} | | | {ours['objective']:.3f} | |"
    )
    print(f"\nThe design rows {'agree' if agree else 'do not agree'} to every printed digit.")
    print(f"Over 1,000 periods the paper's figure is {PRINTED_PERIODIC / relaxed - 1:.2%} higher.")
    sys.exit(not agree)


if __name__ == "__main__":
    main()
