#!/bin/sh
# Fuzzes file readers one after another, starting from the fixtures. Needs stable Rust and a C++ compiler.
#
#     fuzz/run.sh [SECONDS [PARSER...]]
#
# An input that fails is kept as fuzz/target/PARSER-crash-*, -timeout-* or -oom-*.
set -eu
cd "$(dirname "$0")"
seconds=${1:-600}
[ $# -gt 0 ] && shift
[ $# -gt 0 ] || set -- numpy mat hdf5 octave matrix-market table picture

cargo rustc --target-dir target -- -Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=3 \
    -Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
    -Cllvm-args=-sanitizer-coverage-trace-compares
for parser in "$@"; do
    mkdir -p "target/corpus/$parser"
    PARSER=$parser SCRATCH_FILE=target/input target/debug/mamp-fuzz "target/corpus/$parser" ../tests/fixtures/formats/*/ \
        -max_total_time="$seconds" -max_len=12000 -timeout=10 -artifact_prefix="target/$parser-"
done
