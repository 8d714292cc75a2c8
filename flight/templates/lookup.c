/* Abort-safety lookup, written by `abortsafe export --format c`. Do not edit: export again.
 *
 * The proofs are translated from the source of abortsafe's Python lookup, and each file names its own.
 * abortsafe's docs/methods/flight-code.md says how, and what has been proved of this code.
 *
 * Every loop is bounded by a constant, by a length in the image, or by the budget of work.
 */
#include "abortsafe_lookup.h"

#include <float.h>
#include <limits.h>
#include <math.h>
#include <stdbool.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "fast math voids the bounds on rounding and the tests for NaN; compile without it"
#endif
#if FLT_RADIX != 2 || FLT_MANT_DIG != 24 || DBL_MANT_DIG != 53 || INT_MAX < 2147483647
#error "the tables need IEEE 754 single and double precision, and an int of 32 bits"
#endif
#if defined(__BYTE_ORDER__) && defined(__ORDER_LITTLE_ENDIAN__)
#define IS_LITTLE_ENDIAN (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
#else
#define IS_LITTLE_ENDIAN 1
#endif
#if !IS_LITTLE_ENDIAN
#error "an image is little-endian"
#endif

$sizes

#include "abortsafe_arithmetic.inc"

/* The proofs. */
$proofs

/* The interface. */
#include "abortsafe_binding.inc"
#include "abortsafe_image.inc"
#include "abortsafe_phase.inc"
#include "abortsafe_answer.inc"
#include "abortsafe_query.inc"
#include "abortsafe_self_test.inc"

#ifndef ABORTSAFE_NO_BUILT_IN
/* An image is read as each of these types. */
#define IMAGE_OF(count) \
    union { uint64_t words[count]; double doubles[count]; float floats[2 * (count)]; int32_t ints[2 * (count)]; }

typedef struct {
    const void *image;
    uint32_t bytes;
} BuiltIn;

#include "abortsafe_tables.inc"

abortsafe_status abortsafe_use_built_in(abortsafe_tables *tables, int number)
{
    const bool exists = number >= 0 && number < ABORTSAFE_IMAGES;
    return abortsafe_load(tables, exists ? built_in[number].image : NULL, exists ? built_in[number].bytes : 0);
}

#if ABORTSAFE_IMAGES == 1
/* A caller of the short way flies only the first burn, so it gets no abort that has more. */
static abortsafe_verdict judge_short(const abortsafe_real state[6], abortsafe_query *query, abortsafe_work *work,
                                     abortsafe_answer *answer)
{
    const abortsafe_tables tables = {(const unsigned char *)built_in[0].image, built_in[0].bytes, 0, 0, 0};
    for (int i = 0; i < 6; i++) {
        query->state[i] = (double)state[i];
    }
    (void)abortsafe_judge(&tables, query, work, answer);
    /* An abort that coasts first has one burn too, but not the first. */
    bool is_one_burn = answer->burns == 0 || (answer->burns == 1 && answer->burn[0].start_s == answer->start_s &&
                                              answer->burn[0].end_s == answer->end_s);
    for (int thruster = 0; thruster < THRUSTERS; thruster++) {
        is_one_burn = is_one_burn && answer->burn[0].pulses[thruster] == 0;
    }
    return is_one_burn ? answer->verdict : no_abort(answer, ABORTSAFE_UNDECIDED, ABORTSAFE_NEEDS_BURNS);
}

abortsafe_verdict abortsafe_check(const abortsafe_real state[6], abortsafe_real anomaly_deg, uint64_t failed,
                                  abortsafe_work *work, abortsafe_answer *answer)
{
    abortsafe_query query = {{0}, 0, 0, (double)anomaly_deg, failed, 0, {0}, NULL, NULL, NULL, 0};
    return judge_short(state, &query, work, answer);
}

#if ABORTSAFE_DATED
abortsafe_verdict abortsafe_check_at(const abortsafe_real state[6], abortsafe_real time_s, uint64_t failed,
                                     abortsafe_work *work, abortsafe_answer *answer)
{
    abortsafe_query query = {{0}, 1, (double)time_s, 0, failed, 0, {0}, NULL, NULL, NULL, 0};
    if (isfinite(time_s) && time_s > ABORTSAFE_WINDOW_S) {
        query.time_s = -1; /* it may have been rounded into the window */
    }
    return judge_short(state, &query, work, answer);
}
#endif
#endif
#endif
