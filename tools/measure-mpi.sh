#!/usr/bin/env bash
# Prints the table of docs/mpi.md. It needs a release build, Open MPI, NumPy, and two otherwise idle cores.
# Usage: [PYTHON=python3] tools/measure-mpi.sh
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
launcher=(mpirun --quiet --host localhost --oversubscribe --bind-to none --mca plm isolated
    --mca pml ob1 --mca btl "self,vader" --mca oob_tcp_if_include lo)
if [[ $(id -u) == 0 ]]; then
    launcher+=(--allow-run-as-root)
fi

"${PYTHON:-/usr/bin/python3}" - "$work" <<'PYTHON'
import os
import sys

import numpy as np

os.chdir(sys.argv[1])
random = np.random.default_rng(1)


def uniform(*shape: int) -> np.ndarray:
    return random.random(shape, dtype=np.float32)


np.savez("start.npz", a=uniform(8, 1), b=uniform(8, 1))
steps, channels, states = 100_003, 128, 256
np.savez("scan.npz", A=-uniform(channels, states), B=uniform(steps, states), C=uniform(steps, states),
         **{name: uniform(steps, channels) / 100 for name in ["u", "delta", "tangent.u", "tangent.delta"]})
np.savez("ids.npz", input_ids=random.integers(0, 4, 400_000),
         **{"tangent.backbone.embeddings.weight": uniform(5, 32)})
records = ["".join(random.choice(list("ACGT"), 50_000)) for _ in range(2)]
with open("genome.fa", "w") as fasta, open("variants.vcf", "w") as vcf:
    for name, bases in enumerate(records):
        print(f">{name}\n{bases}", file=fasta)
        for place in range(0, len(bases), 5_000):
            print(name, place + 1, ".", bases[place], "CGTA"["ACGT".index(bases[place])], sep="\t", file=vcf)
PYTHON

# One row: the whole job's wall time on one rank and on two, and what the two exchanged.
measure() {
    local row="| $1 |" ranks started
    for ranks in 1 2; do
        rm -rf "$work/out" "$work/out.safetensors"
        started=$(date +%s%N)
        "${launcher[@]}" -np "$ranks" dotnet "$root/artifacts/bin/Pgf.Cli/release/pgf.dll" "${@:2}" \
            --mpi --device cpu --threads 1 >"$work/log" </dev/null
        row+=$(awk -v time=$(($(date +%s%N) - started)) 'BEGIN { printf " %.2f s |", time / 1e9 }')
    done
    echo "$row $(awk '/ranks exchanged/ { print $4 }' "$work/log") |"
}

cd "$work"
printf '| Job | 1 rank | 2 ranks | Bytes exchanged |\n|---|---|---|---|\n'
measure "Start and end alone: a scan of 8 steps" run linear start.npz --out out.safetensors
measure "\`jvp selective\`, 100,003 steps, 128 channels, 256 states" jvp selective scan.npz --out out.safetensors
measure "\`jvp\` of the default model, 400,000 bases" \
    jvp "$root/tools/Pgf.Cli/DefaultModel" ids.npz --out out.safetensors
measure "\`sensitivity\`, 20 variants on two records of 50,000 bases" \
    sensitivity genome.fa --vcf variants.vcf --out out
measure "\`saliency\` of those records" saliency genome.fa --out out
measure "\`train\`, 40 steps of 8 windows of 512 bases" train genome.fa --steps 40 --micro-batch 4 --out out
