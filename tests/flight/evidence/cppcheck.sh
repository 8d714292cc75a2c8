#!/bin/sh
# cppcheck.sh FOLDER: cppcheck on an export's code. It prints nothing unless it finds something.
#
# Suppressed, and why:
#   shadowFunction           Python's modules have a name space each, and C has one. A call of a hidden
#                            function would not compile.
#   knownConditionTrueFalse  The Python also serves segments and many modes, and on board there is one of each.
#   unreadVariable           The translator gives every variable a first value, and keeps Python's own.
#   ignoredReturnValue       Of cos and sin, and only in the drift's files: cppcheck 2.10 does not see that
#                            a compound literal uses the value.
exec cppcheck --quiet --error-exitcode=1 --std=c99 --platform=unix32 --inconclusive \
    --enable=warning,style,performance,portability \
    --suppress=shadowFunction --suppress=knownConditionTrueFalse --suppress=unreadVariable \
    --suppress='ignoredReturnValue:*_drift_*.inc' \
    -DABORTSAFE_NO_BUILT_IN -DFLT_RADIX=2 -DFLT_MANT_DIG=24 -DDBL_MANT_DIG=53 -DINT_MAX=2147483647 \
    "$1"/*_lookup.c
