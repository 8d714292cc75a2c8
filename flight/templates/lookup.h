/* Abort-safety lookup, written by `abortsafe export --format c`. Do not edit: export again.
 *
 * C99. It uses no heap, no recursion, no writable static data and no library but math.h, beside the memcpy,
 * memmove and memset that a compiler may call. Rounding must be to the nearest.
 * Compile abortsafe_lookup.c alone; it includes the other files. Never use -ffast-math.
 * Define ABORTSAFE_NO_BUILT_IN to leave the tables out of the code, and load them from an image.
 *
 * States are x, y, z, vx, vy, vz in the target's Hill frame, in m and m/s. Bit i of a mask stands for
 * thruster i. A pointer may be null only where this file says so.
 */
#ifndef ABORTSAFE_LOOKUP_H
#define ABORTSAFE_LOOKUP_H

#include <stddef.h>
#include <stdint.h>

#include "abortsafe_scratch.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Those that an image decides are of the first built-in one. No call takes more floating-point operations
 * than its budget and ABORTSAFE_OPERATIONS_ONCE. */
$figures
#define ABORTSAFE_MOST_BURNS 5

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
    ABORTSAFE_WORK_LIMIT,   /* the budget of work ran out */
    /* refused */
    ABORTSAFE_NOT_FINITE,     /* an input is NaN or infinite */
    ABORTSAFE_UNKNOWN_MODE,   /* the tables have no mode with these failed thrusters */
    ABORTSAFE_BAD_PHASE,      /* no such time or anomaly, or the one that by_time rules out is not 0 */
    ABORTSAFE_BAD_ATTITUDE,   /* it is missing, not of length 1, or given to tables that take none */
    ABORTSAFE_BAD_NAVIGATION, /* a negative bound; a matrix that is no covariance, or tables without a risk */
    ABORTSAFE_BAD_BUDGET,     /* it is negative */
    ABORTSAFE_NO_TABLES,      /* none are loaded, or they were found damaged */
    /* undecided */
    ABORTSAFE_TOO_RISKY,       /* no stored abort keeps within the risk */
    ABORTSAFE_NO_ATTITUDE,     /* no throttles balance the stuck thruster's torque */
    ABORTSAFE_NO_FUEL,         /* the stuck thruster uses up the abort budget within the horizon */
    ABORTSAFE_CANNOT_DRIFT,    /* a zone must be missed by drift alone, and a thruster is stuck on */
    ABORTSAFE_NO_HOLD,         /* no throttles cancel the stuck thruster */
    ABORTSAFE_NO_FUEL_TO_HOLD, /* cancelling it to the end would exceed the abort budget */
    ABORTSAFE_NO_PULSES,       /* balancing it needs shorter pulses than the valves give */
    ABORTSAFE_NEEDS_BURNS      /* the abort is not one held burn; ask abortsafe_judge, and fly its `burn` */
} abortsafe_reason;

/* Hold these throttles from start_s to end_s. An on-off thruster with n pulses cuts that time into n equal
 * periods, and fires in the middle of each; abortsafe_throttles_at says when.
 * They are double in every export: those that cancel a stuck thruster are held for hours, over which a
 * float's rounding would move the chaser by metres. */
typedef struct {
    double start_s, end_s;
    double throttle[ABORTSAFE_THRUSTERS];
    int32_t pulses[ABORTSAFE_THRUSTERS];
} abortsafe_burn;

/* Times count from the queried state. Fields that the verdict does not use are 0, and `zone` is -1. */
typedef struct {
    abortsafe_verdict verdict;
    abortsafe_reason reason;
    /* safe: the first burn after the reaction delay. For drift, all are 0. */
    double start_s, end_s; /* copied from the tables and never computed with, so that they are exact */
    uint64_t firing;       /* bit i is set where throttle[i] is not 0 */
    abortsafe_real throttle[ABORTSAFE_THRUSTERS];
    abortsafe_real clearance_m; /* a lower bound, until the tables' valid_until_s */
    /* unsafe: the chaser is in this zone at this time, whatever it does. */
    int zone;
    abortsafe_real time_s;
    /* safe: the whole abort, with all that a stuck thruster calls for. The burns do not overlap. */
    int burns;
    abortsafe_burn burn[ABORTSAFE_MOST_BURNS];
    double full_throttle[ABORTSAFE_THRUSTERS]; /* what a pulse gives: less than 1 if degraded */
    abortsafe_real body_axes[3][3]; /* the attitude to hold, row by row in Hill axes, if the chaser turns */
    double risk;                    /* a bound on the chance of reaching a zone, if the tables have a risk */
} abortsafe_answer;

/* Scratch space, one for each call in progress. It needs no setting up, and carries nothing between calls. */
typedef struct {
    struct abortsafe_Scratch scratch;
    int32_t screened, proofs, planes; /* after a call: how many aborts, paths and planes it tried */
    int32_t spent;                    /* and how much of its budget it used */
} abortsafe_work;

/* Programs for version 0.2.0 may name these parts of its workspace. The lookup does not use them. */
#define ABORTSAFE_IMPULSES (6 * 3 * ABORTSAFE_MOST_THRUST_SAMPLES)
#define ABORTSAFE_PUSHES (ABORTSAFE_MOST_STEPS * ABORTSAFE_THRUSTERS)
typedef struct {
    abortsafe_real transition[6][6][ABORTSAFE_ROW];
    abortsafe_real impulse[ABORTSAFE_IMPULSES];
} abortsafe_motion;

/* Start from all zeros, and set what is needed. Give a time or an anomaly, and leave the other 0. */
typedef struct {
    double state[6];
    int by_time;        /* whether the phase is time_s, in seconds after the window's start */
    double time_s;      /* prefer it for a dated target: it proves more, and is checked against the window */
    double anomaly_deg; /* the target's true anomaly, from -720 to 720 */
    uint64_t failed, stuck;               /* the thrusters that are off, and those that are stuck on */
    double degraded[ABORTSAFE_THRUSTERS]; /* the share that a degraded one gives, or else 0 */
    /* Each of these three may be null. */
    const double *attitude;    /* w, x, y, z, from body into Hill axes, just where the attitude is "given" */
    const double *error_bound; /* six, in place of the scenario's bounds on the navigation error */
    const double *covariance;  /* 6 x 6, row by row, in place of its sigmas */
    int32_t budget;            /* of work, or 0 for ABORTSAFE_BUDGET */
} abortsafe_query;

/* A loaded image. All zeros is none. Its fields are private. */
typedef struct {
    const unsigned char *image;
    uint32_t bytes, crc, checked, running;
} abortsafe_tables;

typedef enum {
    ABORTSAFE_IMAGE_ABSENT = 0,    /* the pointer is null, or the bytes are no image */
    ABORTSAFE_IMAGE_MISALIGNED,    /* its address is not a multiple of 8 */
    ABORTSAFE_IMAGE_CUT_SHORT,
    ABORTSAFE_IMAGE_OTHER_VERSION, /* of the format */
    ABORTSAFE_IMAGE_OTHER_CODE,    /* it was made for another export's code */
    ABORTSAFE_IMAGE_DAMAGED,
    ABORTSAFE_IMAGE_CHECKING,      /* abortsafe_recheck has not reached the end yet */
    ABORTSAFE_IMAGE_WHOLE
} abortsafe_status;

/* The texts are UTF-8, and lie in the image. */
typedef struct {
    const char *name;
    const char *window_start; /* UTC, or empty where the target has no dates */
    double window_s, valid_until_s;
    int zones, modes, cases;
    uint32_t crc;
} abortsafe_about;

/* Check an image, and point `tables` at it. It must stay where it is. Unless the result is
 * ABORTSAFE_IMAGE_WHOLE, `tables` is left empty; so load an upload into tables that are not in use. */
abortsafe_status abortsafe_load(abortsafe_tables *tables, const void *image, size_t bytes);

/* Check up to so many more bytes, and start again after the last. Damage leaves `tables` empty. */
abortsafe_status abortsafe_recheck(abortsafe_tables *tables, size_t bytes);

/* Return 1 if a stored case, from 0 to before `cases`, gets the answer that it got on the ground, and the
 * rounding and the maths library give known results. No budget limits it. */
int abortsafe_self_test(const abortsafe_tables *tables, int number, abortsafe_work *work);

/* Return 1 and fill `about`, if the tables are loaded. */
int abortsafe_describe(const abortsafe_tables *tables, abortsafe_about *about);

/* Return the name of an answer's zone, or an empty text. */
const char *abortsafe_name_of(const abortsafe_tables *tables, int zone);

/* Fill `answer`, and return its verdict. */
abortsafe_verdict abortsafe_judge(const abortsafe_tables *tables, const abortsafe_query *query,
                                  abortsafe_work *work, abortsafe_answer *answer);

/* Give each thruster's command at a time of a safe answer's abort, pulses included. */
void abortsafe_throttles_at(const abortsafe_answer *answer, double time_s, double throttle[ABORTSAFE_THRUSTERS]);

#ifndef ABORTSAFE_NO_BUILT_IN
/* UTF-8. A mission has an image for each phase, and its zones here are those of the first that has any. */
extern const char *const abortsafe_thruster_names[ABORTSAFE_THRUSTERS];
extern const char *const abortsafe_zone_names[ABORTSAFE_ZONES];
extern const char *const abortsafe_image_names[ABORTSAFE_IMAGES];

/* Load one of the built-in images, from 0 to before ABORTSAFE_IMAGES. A phase without zones has none. */
abortsafe_status abortsafe_use_built_in(abortsafe_tables *tables, int number);

#if ABORTSAFE_IMAGES == 1
/* A short way to judge by the built-in image, which is not checked: the thrusters in `failed` are off. */
abortsafe_verdict abortsafe_check(const abortsafe_real state[6], abortsafe_real anomaly_deg, uint64_t failed,
                                  abortsafe_work *work, abortsafe_answer *answer);

#if ABORTSAFE_DATED
/* The same, at a time from 0 to ABORTSAFE_WINDOW_S seconds after ABORTSAFE_WINDOW_START. */
abortsafe_verdict abortsafe_check_at(const abortsafe_real state[6], abortsafe_real time_s, uint64_t failed,
                                     abortsafe_work *work, abortsafe_answer *answer);
#endif
#endif
#endif

#ifdef __cplusplus
}
#endif

#endif
