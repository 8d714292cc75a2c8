/* Checking a query, and putting it where the proofs read it. */

#define FARTHEST_M 1e9 /* an input beyond this or FASTEST_MPS is not judged, so that no square can overflow */
#define UNIT_TOLERANCE 1e-3       /* of a quaternion's length */
#define COVARIANCE_TOLERANCE 1e-6 /* of its symmetry and its least eigenvalue, in units of each deviation */
#define SHARE_TOLERANCE 1e-6      /* of a degraded thruster's share */

static bool all_finite(const double *values, int count)
{
    bool are_finite = true;
    for (int at = 0; at < count && values != NULL; at++) {
        are_finite = are_finite && isfinite(values[at]);
    }
    return are_finite;
}

/* Return whether the six entries of a state, or of its error, are small enough to compute with. */
static bool in_range(const double *values)
{
    bool is_near = true;
    for (int i = 0; i < 6; i++) {
        is_near = is_near && !(fabs(values[i]) > (i < 3 ? FARTHEST_M : FASTEST_MPS));
    }
    return is_near;
}

/* Return the place of the query's mode, or -1. */
static int find_mode(const Dimensions *dim, const Modes *modes, const abortsafe_query *query)
{
    uint32_t before = 0; /* how many modes come before the query's, found bit by bit */
    for (uint32_t bit = UINT32_C(1) << 30; bit > 0; bit /= 2) {
        const uint32_t at = before + bit - 1;
        if (at < (uint32_t)dim->modes &&
            (modes->off[at] < query->failed || (modes->off[at] == query->failed && modes->on[at] < query->stuck))) {
            before = at + 1;
        }
    }
    for (int mode = (int)before; mode < dim->modes && modes->off[mode] == query->failed && modes->on[mode] == query->stuck; mode++) {
        const double *shares = modes->shares[modes->share_row[mode]];
        bool is_same = true;
        for (int thruster = 0; thruster < THRUSTERS; thruster++) {
            is_same = is_same && fabs(shares[thruster] - query->degraded[thruster]) <= SHARE_TOLERANCE;
        }
        if (is_same) {
            return mode;
        }
    }
    return -1;
}

/* Each of the next three copies an input, or NaN for none, and returns whether it is valid. */
static bool take_attitude(const double *given, bool is_needed, double out[4])
{
    const double length = given == NULL ? (double)NAN : hypot(hypot(given[0], given[1]), hypot(given[2], given[3]));
    for (int i = 0; i < 4; i++) {
        out[i] = given == NULL ? (double)NAN : given[i] / length;
    }
    return is_needed ? fabs(length - 1) <= UNIT_TOLERANCE : given == NULL;
}

static bool take_bound(const double *given, double out[6])
{
    bool is_valid = true;
    for (int i = 0; i < 6; i++) {
        out[i] = given == NULL ? (double)NAN : given[i];
        is_valid = is_valid && !(out[i] < 0);
    }
    return is_valid;
}

/* Cholesky's method tells whether it is positive semidefinite. The variances grow by what is tolerated. */
static bool take_covariance(const double *given, double out[6][6], double sigma[6])
{
    double factor[6][6] = {{0}};
    bool is_valid = true;
    out[0][0] = (double)NAN;
    for (int m = 0; m < 6; m++) {
        sigma[m] = given == NULL ? 0 : sqrt(fabs(given[7 * m]));
    }
    for (int m = 0; m < 6 && given != NULL; m++) {
        for (int n = 0; n <= m; n++) {
            const double scale = max_d(sigma[m] * sigma[n], 1e-150);
            double rest = given[6 * m + n] / scale + (m == n ? COVARIANCE_TOLERANCE : 0);
            for (int k = 0; k < n; k++) {
                rest -= factor[m][k] * factor[n][k];
            }
            is_valid = is_valid && fabs(given[6 * m + n] - given[6 * n + m]) <= COVARIANCE_TOLERANCE * scale;
            is_valid = is_valid && (m != n || rest > 0);
            factor[m][n] = m == n ? sqrt(fabs(rest)) : rest / factor[n][n];
            out[m][n] = (given[6 * m + n] + given[6 * n + m]) / 2 * (m == n ? 1 + 10 * COVARIANCE_TOLERANCE : 1);
            out[n][m] = out[m][n];
        }
    }
    return is_valid;
}

/* A cell's errors are read many short rows at a time, which a cache does not foresee. This is only a hint. */
static inline void prefetch(const void *rows, size_t bytes)
{
#if defined(__GNUC__) && !defined(__arm__) && !defined(__FRAMAC__)
    for (size_t at = 0; at < bytes; at += 64) {
        __builtin_prefetch((const char *)rows + at, 0, 2);
    }
#else
    (void)rows;
    (void)bytes;
#endif
}

/* Run the proofs on the query in `work`. */
static void run_proofs(const Dimensions *dim, const Tables *tables, double phase, int mode, int32_t budget,
                       abortsafe_work *work)
{
    const Calendar *calendar = &tables->calendar;
    Work *own = &work->scratch.work;
    const double place = min_d(max_d(phase, 0), calendar->spans);
    const int cell = max_i(min_i(to_int(place) / calendar->stride, dim->cells - 1), 0);
    const int first = cell * calendar->stride; /* the last cell may be a short one */
    const double weight = (place - first) / min_i(calendar->stride, calendar->spans - first);
    const Cells *cells = &tables->cells;
    prefetch(cells->state_error[cell], sizeof cells->state_error[0]);
    prefetch(cells->guard[cell], sizeof cells->guard[0]);
    prefetch(cells->thrust_error[cell], sizeof cells->thrust_error[0]);
    prefetch(cells->gains[cell], sizeof cells->gains[0]);
    own->start.phases[0] = place;
    own->start.phases[1] = place;
    for (int at = 0; at < EFFORTS; at++) {
        own->effort[at] = at == LEFT ? budget : 0;
    }
    judge_query(dim, tables, &work->scratch, cell, weight, mode);
    work->screened = own->effort[SCREENED];
    work->proofs = own->effort[PROOFS];
    work->planes = own->effort[PLANES];
    work->spent = budget - max_i(own->effort[LEFT], 0);
}

/* Put a query's state and what it brings into `work`, and return the reason for refusing it, if any. */
static abortsafe_reason take_query(const Dimensions *dim, const Tables *tables, const abortsafe_query *query,
                                   abortsafe_work *work)
{
    Start *start = &work->scratch.work.start;
    double sigma[6] = {0};
#if HAS_RISK
    const bool has_risk = tables->has_noise;
#else
    const bool has_risk = false;
#endif
    for (int i = 0; i < 6; i++) {
        start->states[0][i] = query->state[i];
        start->target[i] = (double)NAN;
    }
    if (query->by_time && dim->dates >= TRACK_POINTS) {
        target_at(dim, &tables->calendar, query->time_s, start->target);
    }
    if (!take_attitude(query->attitude, tables->setup.attitude == GIVEN, start->attitude)) {
        return ABORTSAFE_BAD_ATTITUDE;
    }
    if (!take_bound(query->error_bound, start->bound) || (query->covariance != NULL && !has_risk) ||
        !take_covariance(query->covariance, start->covariance, sigma)) {
        return ABORTSAFE_BAD_NAVIGATION;
    }
    const bool is_near = in_range(query->state) && in_range(start->bound) && in_range(sigma);
    return is_near ? ABORTSAFE_NO_REASON : ABORTSAFE_OUT_OF_RANGE;
}

abortsafe_verdict abortsafe_judge(const abortsafe_tables *tables, const abortsafe_query *query,
                                  abortsafe_work *work, abortsafe_answer *answer)
{
    Tables bound;
    Dimensions dim;
    work->screened = 0;
    work->proofs = 0;
    work->planes = 0;
    work->spent = 0;
    if (tables->image == NULL) {
        return no_abort(answer, ABORTSAFE_REFUSED, ABORTSAFE_NO_TABLES);
    }
    if (!(all_finite(query->state, 6) && isfinite(query->by_time ? query->time_s : query->anomaly_deg) &&
          all_finite(query->degraded, THRUSTERS) && all_finite(query->attitude, 4) &&
          all_finite(query->error_bound, 6) && all_finite(query->covariance, 36))) {
        return no_abort(answer, ABORTSAFE_REFUSED, ABORTSAFE_NOT_FINITE);
    }
    bind_tables(tables->image, description_of(tables->image, 0), &bound, &dim);
    const double phase = phase_of(&dim, &bound.calendar, query);
    const int mode = find_mode(&dim, &bound.modes, query);
    if (phase < 0 || mode < 0 || query->budget < 0) {
        const abortsafe_reason other = mode < 0 ? ABORTSAFE_UNKNOWN_MODE : ABORTSAFE_BAD_BUDGET;
        return no_abort(answer, ABORTSAFE_REFUSED, phase < 0 ? ABORTSAFE_BAD_PHASE : other);
    }
    if (bound.modes.packing[mode] > 0) {
        bind_tables(tables->image, description_of(tables->image, (uint32_t)bound.modes.packing[mode]), &bound, &dim);
    }
    const abortsafe_reason reason = take_query(&dim, &bound, query, work);
    if (reason != ABORTSAFE_NO_REASON) {
        return no_abort(answer, reason == ABORTSAFE_OUT_OF_RANGE ? ABORTSAFE_UNDECIDED : ABORTSAFE_REFUSED, reason);
    }
    run_proofs(&dim, &bound, phase, mode, query->budget > 0 ? query->budget : ABORTSAFE_BUDGET, work);
    return conclude(&dim, &bound, &work->scratch, answer);
}
