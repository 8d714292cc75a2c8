/* Abort-safety lookup, written by `abortsafe export --format c`. Do not edit: export again.
 *
 * C99. It uses no heap, no recursion, no writable static data and no library but math.h.
 * Compile abortsafe_lookup.c alone; it includes the other files. Never use -ffast-math.
 */
#ifndef ABORTSAFE_LOOKUP_H
#define ABORTSAFE_LOOKUP_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

$sizes

/* The most floating-point operations in one call. An addition, subtraction, multiplication, division,
 * comparison or call of math.h counts as one. Each figure follows from the sizes above. */
$operations
#define ABORTSAFE_WORST_OPERATIONS                                                            \
    (ABORTSAFE_OPERATIONS_ONCE + ABORTSAFE_ABORTS * ABORTSAFE_OPERATIONS_EACH_ABORT +         \
     (ABORTSAFE_ABORTS + 1) * ABORTSAFE_OPERATIONS_EACH_PROOF +                               \
     ABORTSAFE_PLANE_LIMIT * ABORTSAFE_OPERATIONS_EACH_PLANE + ABORTSAFE_OPERATIONS_NOT_SAFE) /* $worst */

typedef $real abortsafe_real;

/* Test for ABORTSAFE_SAFE by name. Every other verdict means that no abort is proved. */
typedef enum {
    ABORTSAFE_REFUSED = 0, /* the query is not one that the tables cover */
    ABORTSAFE_UNSAFE = 1,
    ABORTSAFE_UNDECIDED = 2,
    ABORTSAFE_SAFE = 3
} abortsafe_verdict;

typedef enum {
    ABORTSAFE_NO_REASON = 0,
    /* undecided */
    ABORTSAFE_NO_ABORT,     /* no stored abort clears the zones */
    ABORTSAFE_OUT_OF_RANGE, /* the state is too far or too fast for the model's error to be bounded */
    ABORTSAFE_TOO_CLOSE,    /* the state is within a zone's margin and the navigation error */
    ABORTSAFE_NO_DRIFT,     /* a zone must be missed by drift alone, and that is not proved */
    ABORTSAFE_ERROR_GROWS,  /* the drift goes beyond the range within which the error is bounded */
    ABORTSAFE_WORK_LIMIT,   /* the search used all of its ABORTSAFE_PLANE_LIMIT planes */
    /* refused */
    ABORTSAFE_NOT_FINITE,   /* an input is NaN or infinite */
    ABORTSAFE_UNKNOWN_MODE, /* the tables have no mode with these failed thrusters */
    ABORTSAFE_BAD_PHASE     /* the time is outside the window, or the anomaly beyond 720 degrees either way */
} abortsafe_reason;

/* Times count from the queried state. Fields that the verdict does not use are 0, and `zone` is -1. */
typedef struct {
    abortsafe_verdict verdict;
    abortsafe_reason reason;
    /* safe: hold these throttles from start_s to end_s. For drift, all are 0. */
    double start_s, end_s; /* copied from the tables and never computed with, so that they are exact */
    uint64_t firing;       /* bit i is set where throttle[i] is not 0 */
    abortsafe_real throttle[ABORTSAFE_THRUSTERS];
    abortsafe_real clearance_m; /* a lower bound, until ABORTSAFE_VALID_UNTIL_S */
    /* unsafe: the chaser is in this zone at this time, whatever it does. */
    int zone;
    abortsafe_real time_s;
} abortsafe_answer;

/* The linear motion from one phase. Rows over time are padded to ABORTSAFE_ROW, so that loops vectorise. */
typedef struct {
    abortsafe_real transition[6][6][ABORTSAFE_ROW];
    abortsafe_real impulse[ABORTSAFE_IMPULSES]; /* (sample, state, axis), from the burn's start */
} abortsafe_motion;

/* Scratch space, one for each call in progress. It needs no setting up, and carries nothing between calls. */
typedef struct {
    abortsafe_motion motion;
    abortsafe_real equivalent[6][ABORTSAFE_ROW]; /* the first state whose drift passes through each sample */
    abortsafe_real path[6][ABORTSAFE_ROW + 8];
    abortsafe_real low[3][ABORTSAFE_ROW], high[3][ABORTSAFE_ROW]; /* the box round each interval's cubic */
    abortsafe_real error[3][ABORTSAFE_ROW];       /* how far the true path may lie from the cubic */
    abortsafe_real start_error[3][ABORTSAFE_ROW]; /* the part of it that no abort changes */
    abortsafe_real burnt[ABORTSAFE_ROW], burning[ABORTSAFE_ROW]; /* seconds of thrust so far; 1 during it */
    abortsafe_real speed[ABORTSAFE_ROW], stray[ABORTSAFE_ROW], square[ABORTSAFE_ROW];
    abortsafe_real assumed[3][ABORTSAFE_ROW], follows[3][ABORTSAFE_ROW + 8]; /* the nonlinear error */
    abortsafe_real once[3][ABORTSAFE_ROW], twice[3][ABORTSAFE_ROW];          /* integrals of its cause */
    abortsafe_real entry[ABORTSAFE_ZONES][ABORTSAFE_ROW];
    abortsafe_real pushes[4][3][ABORTSAFE_PUSHES];
    abortsafe_real heights[4][ABORTSAFE_MOST_FACES];
    struct {
        abortsafe_real point[3], error[3], response[ABORTSAFE_LENGTHS][3][3];
        int zone;
    } obstacle[ABORTSAFE_OBSTACLES];
    abortsafe_real start[6], weight;
    int32_t open[ABORTSAFE_ROW], cell, obstacles;
    int32_t screened, proofs, planes; /* after a call: how many aborts, paths and planes it tried */
} abortsafe_work;

/* UTF-8. Bit i of a mask stands for thruster i. */
extern const char *const abortsafe_thruster_names[ABORTSAFE_THRUSTERS];
extern const char *const abortsafe_zone_names[ABORTSAFE_ZONES];

/* Judge a state (x, y, z, vx, vy, vz in the Hill frame, in m and m/s) at a true anomaly of the target, with
 * the thrusters in `failed` off. Fill `answer` and return its verdict. No pointer may be null. */
abortsafe_verdict abortsafe_check(const abortsafe_real state[6], abortsafe_real anomaly_deg, uint64_t failed,
                                  abortsafe_work *work, abortsafe_answer *answer);

#if ABORTSAFE_DATED
/* The same, at a time from 0 to ABORTSAFE_WINDOW_S seconds after ABORTSAFE_WINDOW_START. Prefer this:
 * the anomaly of a dated target is that of its mean orbit, and says nothing of the date. */
abortsafe_verdict abortsafe_check_at(const abortsafe_real state[6], abortsafe_real time_s, uint64_t failed,
                                     abortsafe_work *work, abortsafe_answer *answer);
#endif

#ifdef __cplusplus
}
#endif

#endif
