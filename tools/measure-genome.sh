#!/usr/bin/env bash
# Repeats the timings of docs/genomes.md. It needs a release build, GNU time, samtools, and an otherwise idle machine.
# Usage: tools/measure-genome.sh [BASELINE_PGF [BASELINE_VARIANTS]]
# The baseline, by default this build, scores the first 200 of the 10,000 variants without windows, and its time for
# all is extrapolated. With 10000 it is measured, which takes ten minutes more or longer. ALL=1 adds the last rows.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
pgf=$root/artifacts/bin/Pgf.Cli/release/pgf
baseline=${1:-$pgf}
sample=${2:-200}
count=${VARIANTS:-10000}
# E. coli 536, from Debian's bowtie-examples. Any genome of one record and over 4,000,000 bases will do.
genome=${GENOME:-/usr/share/doc/bowtie/examples/genomes/NC_008253.fna.gz}
out=$root/out/measure-genome
mkdir -p "$out"

gzip -dcf "$genome" | grep -v '^>' | tr -d '\r\n' | tr acgt ACGT >"$out/bases"
record=$(gzip -dcf "$genome" | awk '/^>/ { print substr($1, 2) }')
length=$(wc -c <"$out/bases")

# Runs a command into a folder of its own, and leaves its wall time in $seconds.
measure() {
    local name=$1 busy kilobytes
    /usr/bin/time -f '%e %U %M' -o "$out/time" "${@:2}" --out "$out/$name" --quiet
    read -r seconds busy kilobytes <"$out/time"
    printf '%-20s %7s s (%s s of processor time), %d MB\n' "$name" "$seconds" "$busy" $((kilobytes * 1024 / 1000000))
}

# A base of the genome, repeated without end, and another to replace it, as POSITION:REF:ALT.
variant_at() {
    local base
    base=$(cut -c $((($1 - 1) % length + 1)) "$out/bases")
    echo "$1:$base:$(tr ACGT GTAC <<<"$base")"
}

# A record as long as a human chromosome, of copies of the genome.
{
    echo '>long'
    for ((bases = 0; bases < 151000000; bases += length)); do cat "$out/bases"; done | fold -w 60
    echo
} >"$out/long.fa"
samtools faidx "$out/long.fa"
measure indexed-150-Mb "$pgf" sensitivity "$out/long.fa" --variant "$(variant_at 150000000)" --context 16384
rm "$out/long.fa" "$out/long.fa.fai"

# Uniformly random substitutions, unsorted. Park and Miller's generator gives the same ones in every awk.
awk -v record="$record" -v count="$count" '
    function draw(below) { seed = seed * 48271 % 2147483647; return seed % below }
    BEGIN { OFS = "\t"; seed = 1 }
    {
        for (made = 0; made < count; made++) {
            position = 1 + draw(length($0))
            base = substr($0, position, 1)
            print record, position, ".", base, substr("ACGTACG", index("ACGT", base) + 1 + draw(3), 1)
        }
    }' "$out/bases" >"$out/random.vcf"
head -n "$sample" "$out/random.vcf" >"$out/sample.vcf"
variant_at "$length" | awk -F: -v record="$record" '{ print record, $1, ".", $2, $3 }' >"$out/last.vcf"

measure baseline-one-pass "$baseline" sensitivity "$genome" --vcf "$out/last.vcf"
pass=$seconds
measure baseline-variants "$baseline" sensitivity "$genome" --vcf "$out/sample.vcf"
whole=$seconds
measure windowed-variants "$pgf" sensitivity "$genome" --vcf "$out/random.vcf" --context 4096 --scores exact
paste <(cut -f 6 "$out/baseline-variants/variants.tsv") <(cut -f 6 "$out/windowed-variants/variants.tsv") |
    awk -F '\t' -v pass="$pass" -v whole="$whole" -v windowed="$seconds" -v count="$count" '
    NR > 1 && $1 != "" { n++; x += $1; y += $2; xx += $1 * $1; yy += $2 * $2; xy += $1 * $2 }
    END {
        all = pass + (whole - pass) * count / n
        printf "Windows take %.3f of the %.0f s that the baseline takes for %d variants (from %d).\n",
            windowed / all, all, count, n
        printf "The scores correlate at %.5f.\n", (n * xy - x * y) / sqrt((n * xx - x * x) * (n * yy - y * y))
    }'

[[ ${ALL:-} ]] || exit 0
measure one-variant "$pgf" sensitivity "$genome" --variant "$(variant_at 4000000)"
measure saliency "$pgf" saliency "$genome"
