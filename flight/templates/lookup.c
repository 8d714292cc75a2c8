/* Abort-safety lookup, written by `abortsafe export --format c`. Do not edit: export again.
 *
 * It follows abortsafe's Python lookup step by step. Tables that are thinned or in single precision are
 * WIDENED: each error box then holds the catalog's own, with all rounding, and the proofs ask for enough
 * more that the catalog's must succeed too. abortsafe's docs/guides/flight-computer.md gives the argument.
 *
 * Every loop is bounded by a constant or by an entry of a constant table.
 */
#include "abortsafe_lookup.h"

#include <float.h>
#include <math.h>

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "fast math voids the bounds on rounding and the tests for NaN; compile without it"
#endif
#if FLT_RADIX != 2 || FLT_MANT_DIG < 24 || (!ABORTSAFE_SINGLE && DBL_MANT_DIG < 53)
#error "the tables need IEEE 754 precision; where double has 32 bits, export with --single"
#endif

typedef abortsafe_real real;

#if ABORTSAFE_SINGLE
#define MATH(name) name##f
#define FAR FLT_MAX
#define TINY 1e-15f /* its square is still a normal number */
#define NUDGE 1e-3f
#else
#define MATH(name) name
#define FAR DBL_MAX
#define TINY 1e-100
#define NUDGE 1e-7
#endif
#define ABS MATH(fabs)
#define SQRT MATH(sqrt)
#define COPYSIGN MATH(copysign)
#define ROW ABORTSAFE_ROW
#define INTERVALS (ABORTSAFE_SAMPLES - 1)

#include "abortsafe_tables.inc"

#include "abortsafe_geometry.inc"
#include "abortsafe_paths.inc"
#include "abortsafe_nonlinear.inc"
#include "abortsafe_clearance.inc"
#include "abortsafe_witness.inc"
#include "abortsafe_doom.inc"

static int is_finite(real value) { return ABS(value) <= FAR; }

/* Return the place of a mask in the sorted table of modes, or -1. */
static int32_t find_mode(uint64_t failed)
{
    int32_t low = 0, high = ABORTSAFE_MODES;
    for (int count = 0; count < 31 && high - low > 1; count++) {
        const int32_t middle = low + (high - low) / 2;
        if (mode_masks[middle] <= failed) low = middle;
        else high = middle;
    }
    return mode_masks[low] == failed ? low : -1;
}

/* Fill the answer, all but the zone and the time. `chosen` is an abort of the library, or -1 for none. */
static abortsafe_verdict conclude(abortsafe_answer *answer, abortsafe_verdict verdict, abortsafe_reason reason,
                                  int32_t chosen, real distance)
{
    answer->reason = reason;
    answer->start_s = chosen < 0 ? 0 : burn_start_s;
    answer->end_s = chosen < 0 ? 0 : burn_end_s[library_lengths[chosen]];
    answer->firing = chosen < 0 ? 0 : library_masks[chosen];
    for (int thruster = 0; thruster < ABORTSAFE_THRUSTERS; thruster++) {
        answer->throttle[thruster] = (real)(int)(answer->firing >> thruster & 1);
#if ABORTSAFE_PARTIAL_THROTTLES
        if (chosen >= 0) answer->throttle[thruster] = library_throttles[chosen][thruster];
#endif
    }
    answer->clearance_m = distance;
    return answer->verdict = verdict;
}

static abortsafe_verdict refuse(abortsafe_answer *answer, abortsafe_reason reason)
{
    return conclude(answer, ABORTSAFE_REFUSED, reason, -1, 0);
}

/* Trace the drift, and return whether its error is bounded to the end. */
static int drift_is_bounded(abortsafe_work *work)
{
    trace(work, make(0, 0, 0), 0);
    bound_linear(work, make(0, 0, 0), 1);
    return bound_nonlinear(work, INTERVALS) == INTERVALS;
}

/* Return no reason if the drift (-1) or an abort is proved, or else why none is. */
static abortsafe_reason find_abort(abortsafe_work *work, uint64_t failed, int32_t *chosen, real *distance)
{
    miss where, elsewhere;
    for (int zone = 0; zone < ABORTSAFE_ZONES; zone++) {
        const triple guard = make(guards[work->cell][0][0], guards[work->cell][1][0], guards[work->cell][2][0]);
        if (may_touch(zone, load(work->start), guard)) return ABORTSAFE_TOO_CLOSE;
    }
    *distance = prove(work, make(0, 0, 0), 0, &where);
    if (*distance > 0) return ABORTSAFE_NO_REASON;
    if (MUST_DRIFT) {
        if (!drift_is_bounded(work)) return ABORTSAFE_ERROR_GROWS;
        if (!(clearance(work, 1, &elsewhere) > 0)) return ABORTSAFE_NO_DRIFT;
    }
    if (where.zone >= 0) add_obstacle(work, &where);
    *chosen = search(work, failed, distance);
    return *chosen < 0 ? ABORTSAFE_NO_ABORT : ABORTSAFE_NO_REASON;
}

/* `phase` counts the catalog's phases from perigee. */
static abortsafe_verdict judge(const real state[6], real phase, uint64_t failed, abortsafe_work *work,
                               abortsafe_answer *answer)
{
    const int32_t mode = find_mode(failed);
    int32_t chosen = -1;
    real distance = 0;
    for (int i = 0; i < 6; i++)
        if (!is_finite(state[i])) return refuse(answer, ABORTSAFE_NOT_FINITE);
    if (mode < 0) return refuse(answer, ABORTSAFE_UNKNOWN_MODE);
    for (int i = 0; i < 6; i++) {
        work->start[i] = state[i];
        if (ABS(state[i]) > (i < 3 ? FARTHEST : FASTEST))
            return conclude(answer, ABORTSAFE_UNDECIDED, ABORTSAFE_OUT_OF_RANGE, -1, 0);
    }
    const triple point = load(work->start);
    for (int zone = 0; zone < ABORTSAFE_ZONES; zone++) {
        if (protrusion(zone, point, make(START_ROUNDING, START_ROUNDING, START_ROUNDING)) <= 0) {
            answer->zone = zone;
            return conclude(answer, ABORTSAFE_UNSAFE, ABORTSAFE_NO_REASON, -1, 0);
        }
    }
    if (!(SQRT(dot(point, point)) <= RANGE_M))
        return conclude(answer, ABORTSAFE_UNDECIDED, ABORTSAFE_OUT_OF_RANGE, -1, 0);

    phase = smaller(larger(phase, 0), PHASES);
    work->cell = (int32_t)phase / STRIDE < ABORTSAFE_CELLS ? (int32_t)phase / STRIDE : ABORTSAFE_CELLS - 1;
    const int32_t first = work->cell * STRIDE; /* the last cell may be a short one */
    work->weight = (phase - (real)first) / (real)(PHASES - first < STRIDE ? PHASES - first : STRIDE);
    begin(work);

    abortsafe_reason reason = find_abort(work, failed, &chosen, &distance);
    if (reason == ABORTSAFE_NO_REASON) return conclude(answer, ABORTSAFE_SAFE, reason, chosen, distance);
    if (doomed(work, mode, answer)) return conclude(answer, ABORTSAFE_UNSAFE, ABORTSAFE_NO_REASON, -1, 0);
    if (work->planes >= ABORTSAFE_PLANE_LIMIT) reason = ABORTSAFE_WORK_LIMIT;
    if (WITH_J2 && reason == ABORTSAFE_NO_ABORT && !drift_is_bounded(work)) reason = ABORTSAFE_ERROR_GROWS;
    return conclude(answer, ABORTSAFE_UNDECIDED, reason, -1, 0);
}

static void reset(abortsafe_work *work, abortsafe_answer *answer)
{
    work->obstacles = work->screened = work->proofs = work->planes = 0;
    answer->verdict = ABORTSAFE_REFUSED;
    answer->zone = -1;
    answer->time_s = 0;
}

abortsafe_verdict abortsafe_check(const abortsafe_real state[6], abortsafe_real anomaly_deg, uint64_t failed,
                                  abortsafe_work *work, abortsafe_answer *answer)
{
    reset(work, answer);
    if (!is_finite(anomaly_deg)) return refuse(answer, ABORTSAFE_NOT_FINITE);
    if (ABS(anomaly_deg) > 720) return refuse(answer, ABORTSAFE_BAD_PHASE);
    const real turned = MATH(fmod)(anomaly_deg, 360), angle = (turned < 0 ? turned + 360 : turned) * DEGREE;
    const real eccentric = angle - 2 * MATH(atan2)(BETA * MATH(sin)(angle), 1 + BETA * MATH(cos)(angle));
    const real mean = eccentric - ECCENTRICITY * MATH(sin)(eccentric);
    return judge(state, mean * PHASES_A_RADIAN, failed, work, answer);
}

#if ABORTSAFE_DATED
abortsafe_verdict abortsafe_check_at(const abortsafe_real state[6], abortsafe_real time_s, uint64_t failed,
                                     abortsafe_work *work, abortsafe_answer *answer)
{
    reset(work, answer);
    if (!is_finite(time_s)) return refuse(answer, ABORTSAFE_NOT_FINITE);
    if (time_s < 0 || time_s > ABORTSAFE_WINDOW_S) return refuse(answer, ABORTSAFE_BAD_PHASE);
    return judge(state, MATH(fmod)(OPENING_PHASE + PHASES_A_SECOND * time_s, PHASES), failed, work, answer);
}
#endif
