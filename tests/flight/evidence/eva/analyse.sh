#!/bin/sh
# analyse.sh FOLDER: Frama-C's value analysis of an export with the default prefix, for a 32-bit little-endian
# target. It prints the alarms and the coverage, and writes alarms.csv.
# NaN and infinity are no faults here: the proofs compute with them, and fail on them.
here=$(dirname "$0")
exec frama-c -machdep x86_32 -no-frama-c-stdlib \
    -cpp-extra-args="-nostdinc -D__FC_MACHDEP_X86_32 -I'$here' -I'$(frama-c -print-share-path)/libc' -I'$1'" \
    "$here/main.c" -warn-special-float none \
    -eva -eva-plevel 2000 -eva-auto-loop-unroll 1 -eva-no-show-progress -eva-msg-key=-initial-state,-final-states \
    -then -report-csv alarms.csv -metrics -metrics-eva-cover
