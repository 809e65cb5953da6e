#!/usr/bin/env bash
# Times the jobs of docs/mpi.md, and two more. It needs a release build, Open MPI, NumPy, two otherwise idle cores,
# and 4 GB in the temporary folder. SCALE multiplies the length of each job.
# Usage: [PYTHON=python3] [SCALE=1] tools/measure-mpi.sh [jvp|grad|layers|variants|mutagenesis|saliency|train]...
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"
launcher=(mpirun --host localhost --oversubscribe --bind-to none --mca pml ob1 --mca btl "self,vader")
if [[ $(mpirun --version) == *") 4."* ]]; then
    launcher+=(--mca oob_tcp_if_include lo --mca plm isolated)
fi
if [[ $(id -u) == 0 ]]; then
    launcher+=(--allow-run-as-root)
fi

scaled() {
    awk -v count="$1" -v scale="${SCALE:-1}" 'BEGIN { printf "%d", count * scale }'
}

# Writes in.npz for a scan or a model of so many steps, or a genome and a VCF file with so many variants.
generate() {
    "${PYTHON:-/usr/bin/python3}" - "$@" <<'PYTHON'
import sys

import numpy as np

kind, count = sys.argv[1], int(sys.argv[2])
random = np.random.default_rng(1)


def uniform(*shape: int) -> np.ndarray:
    return random.random(shape, dtype=np.float32)


if kind in ("jvp", "grad"):
    # So many states keep the files of a long job within a few gigabytes.
    channels, states = 256, 512
    per_step = ["u", "delta"] + (["tangent.u", "tangent.delta"] if kind == "jvp" else ["grad.y"])
    np.savez("in.npz", A=-uniform(channels, states), B=uniform(count, states), C=uniform(count, states),
             **{name: uniform(count, channels) / 100 for name in per_step})
elif kind == "layers":
    np.savez("in.npz", input_ids=random.integers(0, 4, count), **{"grad.y": uniform(count, 5)})
else:
    length = count if kind == "saliency" else 100_000
    bases = np.frombuffer(b"ACGT", np.uint8)[random.integers(0, 4, length)].tobytes().decode()
    with open("genome.fa", "w") as fasta, open("variants.vcf", "w") as vcf:
        print(f">chr\n{bases}", file=fasta)
        for place in sorted(random.choice(length - 20_000, count if kind == "variants" else 0, replace=False)):
            print("chr", place + 1, ".", bases[place], "CGTA"["ACGT".index(bases[place])], sep="\t", file=vcf)
PYTHON
}

# One row: the whole job's wall time on one rank and on two, their ratio, and what the two exchanged.
measure() {
    local times=() ranks started
    for ranks in 1 2; do
        rm -rf out out.safetensors
        sync
        started=$(date +%s%N)
        "${launcher[@]}" -np "$ranks" dotnet "$root/artifacts/bin/Pgf.Cli/release/pgf.dll" "${@:2}" \
            --mpi --device cpu --threads 1 >log </dev/null
        times+=($(($(date +%s%N) - started)))
    done
    awk -v job="$1" -v one="${times[0]}" -v two="${times[1]}" '/ranks exchanged/ {
        printf "| %s | %.1f s | %.1f s | %.2f | %s |\n", job, one / 1e9, two / 1e9, one / two, $4 }' log
}

declare -A sizes=([jvp]=240000 [grad]=140000 [layers]=1300000 [variants]=150 [mutagenesis]=600 [saliency]=1500000
    [train]=800)
(($#)) || set -- jvp grad layers variants mutagenesis saliency train
printf '| Job | 1 rank | 2 ranks | Ratio | Bytes exchanged |\n|---|---|---|---|---|\n'
for job; do
    size=$(scaled "${sizes[$job]:?There is no such job.}")
    generate "$job" "$size"
    case $job in
        jvp | grad) measure "\`$job selective\`, $size steps" "$job" selective in.npz --out out.safetensors ;;
        layers) measure "\`grad\` of the default model, $size bases" \
            grad "$root/tools/Pgf.Cli/DefaultModel" in.npz --out out.safetensors ;;
        variants) measure "\`sensitivity --vcf\`, $size variants" sensitivity genome.fa --vcf variants.vcf --out out ;;
        mutagenesis) measure "\`mutagenesis\`, $size bases" \
            mutagenesis genome.fa --region "50001-$((50000 + size))" --out out ;;
        saliency) measure "\`saliency --context 2048\`, $size bases" saliency genome.fa --context 2048 --out out ;;
        train) measure "\`train --micro-batch 4\`, $size steps" \
            train genome.fa --steps "$size" --micro-batch 4 --out out ;;
    esac
done
