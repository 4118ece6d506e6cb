#!/bin/sh
# Builds a copy of a program of several modules and one dependency, edits it, and shows how little is rebuilt.
set -eu

scratch=$(mktemp -d)
export CURSIVE_HOME="$scratch/home"
trap 'cd / && cursive daemon stop --all 2>/dev/null; rm -rf "$scratch"' EXIT
cp -R "$(dirname "$0")/tour-of-packages/." "$scratch"
cd "$scratch/survey"

say() { printf '\n== %s\n' "$1"; }
replace() { sed "s/$2/$3/" "$1" > "$scratch/edited" && mv "$scratch/edited" "$1"; }

say "The first build compiles the program, its dependency and the parts of std that they use"
cursive run

say "Nothing changed, so nothing is compiled"
cursive build

say "A longer lawn: one procedure of one module is compiled again"
replace src/plots/garden.cursive 'Rectangle(12, 8)' 'Rectangle(15, 8)'
cursive run --explain

say "Undoing the edit finds it all in the cache"
replace src/plots/garden.cursive 'Rectangle(15, 8)' 'Rectangle(12, 8)'
cursive build
