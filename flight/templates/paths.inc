/* The chaser's path under one burn, as cubics, and a box round each that holds the true path. */

static inline const abortsafe_motion *cell_end(const abortsafe_work *work, int end)
{
    return &motions[(work->cell + end) % ABORTSAFE_CELLS];
}

static inline triple sampled(const abortsafe_work *work, int first_row, int j)
{
    return make(work->path[first_row][j], work->path[first_row + 1][j], work->path[first_row + 2][j]);
}

static inline triple error_of(const abortsafe_work *work, int j)
{
    return make(work->error[0][j], work->error[1][j], work->error[2][j]);
}

static void cubic_of(const abortsafe_work *work, int j, cubic *curve)
{
    curve->point[0] = sampled(work, 0, j);
    curve->point[3] = sampled(work, 0, j + 1);
    curve->point[1] = plus(curve->point[0], scaled(thirds[j], sampled(work, 3, j)));
    curve->point[2] = minus(curve->point[3], scaled(thirds[j], sampled(work, 3, j + 1)));
}

/* The error tables are read many rows at a time, which a cache does not foresee. This is only a hint. */
static inline void prefetch(const void *table, uint32_t bytes)
{
#ifdef __GNUC__
    for (uint32_t at = 0; at < bytes; at += 64) __builtin_prefetch((const char *)table + at, 0, 2);
#else
    (void)table, (void)bytes;
#endif
}

/* Blend the motion to the phase, and bound the tables' error for the first state. */
static void begin(abortsafe_work *restrict work)
{
    const abortsafe_motion *a = cell_end(work, 0), *b = cell_end(work, 1);
    const real w = work->weight;
    const triple p = absolute(load(work->start)), v = absolute(load(work->start + 3));
    prefetch(state_errors[work->cell], sizeof state_errors[0]);
    prefetch(thrust_errors[work->cell], sizeof thrust_errors[0]);
    prefetch(guards[work->cell], sizeof guards[0]);
    if (WITH_J2) prefetch(gains[work->cell], sizeof gains[0]);
    for (int i = 0; i < 6; i++)
        for (int m = 0; m < 6; m++)
            for (int j = 0; j < ROW; j++)
                work->motion.transition[i][m][j] =
                    a->transition[i][m][j] + w * (b->transition[i][m][j] - a->transition[i][m][j]);
    for (int i = 0; i < ABORTSAFE_IMPULSES; i++)
        work->motion.impulse[i] = a->impulse[i] + w * (b->impulse[i] - a->impulse[i]);
    for (int axis = 0; axis < 3; axis++) {
        const bound(*rows)[ROW] = state_errors[work->cell][axis];
        for (int j = 0; j < ROW; j++)
            work->start_error[axis][j] = rows[0][j] * p.x + rows[1][j] * p.y + rows[2][j] * p.z +
                                         rows[3][j] * v.x + rows[4][j] * v.y + rows[5][j] * v.z;
    }
}

/* Note a burn from the end of the reaction delay to sample `last`. */
static void schedule(abortsafe_work *restrict work, int last)
{
    const real length = elapsed[last];
    for (int j = 0; j < ROW; j++) {
        work->burnt[j] = smaller(elapsed[j + 1], length);
        work->burning[j] = work->burnt[j] > elapsed[j] ? 1 : 0;
    }
}

/* Sample the path under an acceleration that ends at sample `last`, and box each of its cubics. */
static void trace(abortsafe_work *restrict work, triple accel, int last)
{
    schedule(work, last);
    for (int i = 0; i < 6; i++) {
        const real *impulse = work->motion.impulse + 3 * i, start = work->start[i];
        const real after = start + dot(load(impulse + 18 * last), accel);
        for (int j = 0; j < ROW; j++) work->equivalent[i][j] = after;
        for (int j = 0; j < last; j++) work->equivalent[i][j] = start + dot(load(impulse + 18 * j), accel);
    }
    for (int i = 0; i < 6; i++) {
#define TERM(m) work->motion.transition[i][m][j] * work->equivalent[m][j]
        for (int j = 0; j < ROW; j++) work->path[i][j] = TERM(0) + TERM(1) + TERM(2) + TERM(3) + TERM(4) + TERM(5);
#undef TERM
        work->path[i][ROW] = 0;
    }
    for (int axis = 0; axis < 3; axis++) {
        for (int j = 0; j < ROW; j++) {
            const real first = work->path[axis][j], fourth = work->path[axis][j + 1];
            const real leaving = work->path[axis + 3][j], arriving = work->path[axis + 3][j + 1];
            const real second = first + thirds[j] * leaving, third = fourth - thirds[j] * arriving;
            const real ends = larger(ABS(leaving), ABS(arriving));
            work->low[axis][j] = smaller(smaller(first, second), smaller(third, fourth));
            work->high[axis][j] = larger(larger(first, second), larger(third, fourth));
            work->error[axis][j] = larger(ends, ABS(third - second) * inverse_thirds[j]);
        }
    }
    for (int j = 0; j < ROW; j++) work->speed[j] = work->error[0][j] + work->error[1][j] + work->error[2][j];
}

/* Fill `error` for the traced path, but for the nonlinear term. Outer.
 * `guarded` is 1 to add navigation error and disturbance, or else 0. */
static void bound_linear(abortsafe_work *restrict work, triple accel, real guarded)
{
    const triple a = absolute(accel);
    const real total = a.x + a.y + a.z;
    for (int j = 0; j < ROW; j++)
        work->stray[j] = per_speed[j] * work->speed[j] + per_accel[j] * total * work->burning[j];
    for (int axis = 0; axis < 3; axis++) {
        const bound(*rows)[ROW] = thrust_errors[work->cell][axis];
        for (int j = 0; j < ROW; j++) {
            const real table = work->start_error[axis][j] +
                               (rows[0][j] * a.x + rows[1][j] * a.y + rows[2][j] * a.z) * work->burnt[j];
            const real size = larger(-work->low[axis][j], work->high[axis][j]);
            work->stray[j] += per_size[j] * size + per_error[j] * table;
            work->error[axis][j] = table;
        }
    }
    for (int axis = 0; axis < 3; axis++) {
        const bound *guard = guards[work->cell][axis];
        for (int j = 0; j < ROW; j++)
            work->error[axis][j] = (work->error[axis][j] + work->stray[j] + guarded * guard[j] + FLOOR) * GROWTH;
    }
}

/* Widen a traced drift so that the errors bounded next, for `peak`, hold for all throttles in the horizon. */
static void allow_any_thrust(abortsafe_work *restrict work)
{
    schedule(work, LAST_THRUST);
    for (int j = FIRST_THRUST; j < LAST_THRUST; j++) {
        for (int axis = 0; axis < 3; axis++) {
            const bound(*slope)[ROW] = gains[work->cell] + 3 * axis;
            const real push = dot(make(slope[0][j], slope[1][j], slope[2][j]), load(peak));
            const real reach = push * work->burnt[j] * work->burnt[j] / 2;
            work->low[axis][j] -= reach;
            work->high[axis][j] += reach;
            work->speed[j] += 6 * reach * inverse_thirds[j]; /* Markov's inequality for a cubic */
        }
    }
}
