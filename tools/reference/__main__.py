import argparse
import warnings
from pathlib import Path

import torch

from .cases.catalogue import catalogue


def main() -> None:
    parser = argparse.ArgumentParser(prog="reference", description="Writes reference cases, each into its own folder.")
    parser.add_argument("names", nargs="*", metavar="CASE", help="by default, all")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seed", type=int, default=1, help="1 made the tests' cases; a higher one makes larger ones")
    arguments = parser.parse_args()
    if arguments.seed < 1:
        parser.error(f"--seed is {arguments.seed}. Expected 1 or more.")

    warnings.filterwarnings("ignore")
    torch.set_num_threads(1)
    torch.manual_seed(arguments.seed)
    # A case draws its directions before the next draws its inputs, whether or not it is wanted.
    drawn = {case.name: (case, case.draw_directions()) for case in catalogue(growth=arguments.seed - 1)}
    if unknown := [name for name in arguments.names if name not in drawn]:
        parser.error(f"There is no case {', '.join(unknown)}. The cases are {', '.join(drawn)}.")
    for name in arguments.names or drawn:
        case, directions = drawn[name]
        tolerances = case.write(arguments.out / name, directions)
        loosest = max(tolerances, key=lambda result: tolerances[result])
        print(f"{name}: the loosest tolerance is {tolerances[loosest]:.0e}, for {loosest}", flush=True)


main()
