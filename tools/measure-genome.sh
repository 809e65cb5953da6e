#!/usr/bin/env bash
# Repeats the measurements of docs/genomes.md. It needs a release build, GNU time, and an otherwise idle machine.
# Usage: tools/measure-genome.sh [GENOME.fa.gz [VARIANTS [VCF_OPTION]...]]
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
# E. coli 536, from Debian's bowtie-examples. Any genome of one record and over 4,000,000 bases will do.
genome=${1:-/usr/share/doc/bowtie/examples/genomes/NC_008253.fna.gz}
count=${2:-10000}
options=("${@:3}")
out=$root/out/measure-genome
mkdir -p "$out"

gzip -dcf "$genome" | grep -v '^>' | tr -d '\r\n' | tr acgt ACGT >"$out/bases"
record=$(gzip -dcf "$genome" | awk '/^>/ { print substr($1, 2) }')

# Runs pgf on the genome, shows its summary, and leaves its wall time in $seconds.
measure() {
    local name=$1 command=$2 busy kilobytes
    echo "== $name"
    /usr/bin/time -f '%e %U %M' -o "$out/time" dotnet "$root/artifacts/bin/Pgf.Cli/release/pgf.dll" \
        "$command" "$genome" "${@:3}" --out "$out/$name"
    read -r seconds busy kilobytes <"$out/time"
    printf 'Whole process %s s (%s s of processor time), %d MB\n\n' "$seconds" "$busy" $((kilobytes * 1024 / 1000000))
}

# A base at a position, and another to replace it, as POSITION:REF:ALT.
variant_at() {
    local base
    base=$(cut -c "$1" "$out/bases")
    echo "$1:$base:$(tr ACGT GTAC <<<"$base")"
}

# Uniformly random substitutions, unsorted. Park and Miller's generator gives the same ones in every awk.
awk -v record="$record" -v count="$count" '
    function draw(below) { seed = seed * 48271 % 2147483647; return seed % below }
    BEGIN { OFS = "\t"; seed = 1; print "##fileformat=VCFv4.2" }
    {
        for (made = 0; made < count; made++) {
            position = 1 + draw(length($0))
            base = substr($0, position, 1)
            print record, position, ".", base, substr("ACGTACG", index("ACGT", base) + 1 + draw(3), 1)
        }
    }' "$out/bases" >"$out/random.vcf"

measure one-variant sensitivity --variant "$(variant_at 4000000)"

# One variant alone reads the genome only as far as its fork goes: all of it at the last base, and half on average.
score_alone() {
    variant_at "$2" | awk -F: -v record="$record" '{ print record, $1, ".", $2, $3 }' >"$out/$1.vcf"
    measure "$1" sensitivity --vcf "$out/$1.vcf" "${options[@]}"
}

length=$(wc -c <"$out/bases")
score_alone last-variant "$length"
whole=$seconds
score_alone middle-variant $((length / 2))
half=$seconds

measure many-variants sensitivity --vcf "$out/random.vcf" "${options[@]}"
awk -v whole="$whole" -v half="$half" -v together="$seconds" -v count="$count" 'BEGIN {
    printf "%.0f times as fast as a pass of values over the genome for each variant\n", count * whole / together
    printf "%.0f times as fast as a run for each variant that ends with its fork\n\n", count * half / together
}'

measure saliency saliency
