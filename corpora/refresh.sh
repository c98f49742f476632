#!/usr/bin/env bash
# Makes the reproducers and the seeds again. A reproducer keeps its scenario while that still fails.
set -euo pipefail
cd "$(dirname "$0")"
txfuzz=${TXFUZZ:-../target/release/txfuzz}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir -p reproducers

# Each flaw, on the first subject that lists it.
"$txfuzz" list | awk '/ claims / { subject = $1 } / breaks / && /^    / && !seen[$1]++ { print subject, $1 }' |
  while read -r subject flaw; do
    file=reproducers/$flaw.toml out=$scratch/$flaw
    "$txfuzz" replay "$file" --out "$out" >/dev/null 2>&1 || true
    if [ ! -d "$out/findings" ]; then
      "$txfuzz" fuzz "$subject" --flaw "$flaw" --cores 1 --seed 1 --time 2m --out "$out" >/dev/null 2>&1 || true
    fi
    cp "$out"/findings/*.toml "$file"
  done

rm -rf seeds
"$txfuzz" fuzz lftt-list lftt-skiplist tdsl-queue tdsl-skiplist tdsl-composed \
  --cores 1 --seed 1 --runs 200000 --out "$scratch/seeds" >/dev/null
"$txfuzz" corpus minimize "$scratch/seeds/corpus" --without outcomes,shapes,pairs --into seeds
