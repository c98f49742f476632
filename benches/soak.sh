#!/usr/bin/env bash
# Runs a campaign, and prints its resident size and its folder's size at 3 and at 30 minutes.
# Usage: benches/soak.sh TXFUZZ OUT [arguments of fuzz]
set -eu
txfuzz=$1 out=$2
shift 2
"$txfuzz" fuzz --out "$out" --json "$@" 2>/dev/null &
supervisor=$!
for minute in 3 30; do
  while ((SECONDS < minute * 60)) && kill -0 $supervisor 2>/dev/null; do sleep 1; done
  kill -0 $supervisor 2>/dev/null || break
  echo "minute $minute:" \
    "supervisor $(ps -o rss= -p $supervisor) KiB," \
    "clients $(ps -o rss= --ppid $supervisor | xargs) KiB," \
    "folder $(du -sk "$out" | cut -f1) KiB," \
    "$(tail -n 1 "$out/progress.jsonl")"
done
wait $supervisor
