/* bound_nonlinear adds to `error` the response to the terms of gravity that linearisation drops, over the
 * first `count` intervals, and returns over how many it is bounded. Those terms depend on the error that they
 * cause, so a bound is assumed, and the one that follows from it is kept only if it is smaller.
 *
 * A cell's `gains` are rows over time: nine slopes, nine gains, and the inverse of the target's radius. */

#if WITH_J2
static inline triple known_size(const abortsafe_work *work, int j)
{
    const triple size = make(larger(-work->low[0][j], work->high[0][j]), larger(-work->low[1][j], work->high[1][j]),
                             larger(-work->low[2][j], work->high[2][j]));
    return plus(size, error_of(work, j));
}

/* The dropped acceleration at a distance `at` along each axis, over mu / r^4. */
static inline triple dropped(triple at, real rest)
{
    const real radial = larger(3 * at.x * at.x, (real)1.5 * (at.y * at.y + at.z * at.z));
    return make(radial + rest, 3 * at.x * at.y + rest, 3 * at.x * at.z + rest);
}

/* One axis's displacement, given the dropped acceleration's first and second integrals. */
static inline real response(const bound (*slope)[ROW], int j, triple once, triple twice)
{
    const bound(*gain)[ROW] = slope + 9;
    return smaller(gain[0][j] * once.x, slope[0][j] * twice.x) + smaller(gain[1][j] * once.y, slope[1][j] * twice.y) +
           smaller(gain[2][j] * once.z, slope[2][j] * twice.z);
}
#endif

#if !WITH_J2
static int bound_nonlinear(abortsafe_work *work, int count)
{
    (void)work;
    return count;
}

#elif !WIDENED
/* As the catalog does: one interval at a time, each guess made from the last result. */
static int bound_nonlinear(abortsafe_work *restrict work, int count)
{
    const bound(*g)[ROW] = gains[work->cell];
    triple error = make(0, 0, 0), once = error, twice = error;
    for (int j = 0; j < count; j++) {
        const real h = gaps[j], inverse = g[18][j], factor = h * (PULL * inverse * inverse * inverse * inverse);
        const triple known = known_size(work, j), coasted = plus(twice, scaled(h, once));
        int held = 0;
        for (int tries = 0; tries < GUESSES && !held; tries++) {
            const triple assumed = plus(scaled(1.25, error), make(0.01, 0.01, 0.01)), at = plus(known, assumed);
            const real square = dot(at, at), range = SQRT(square);
            if (!(range * inverse <= RANGE)) break;
            const triple pull = dropped(at, square * CUBIC * inverse * range + square * OBLATE * inverse * inverse);
            const triple u = plus(once, scaled(factor, pull)), q = plus(coasted, scaled(factor * h / 2, pull));
            error = make(response(g, j, u, q), response(g + 3, j, u, q), response(g + 6, j, u, q));
            held = error.x < assumed.x && error.y < assumed.y && error.z < assumed.z;
            if (held) once = u, twice = q;
        }
        if (!held) return j;
        work->error[0][j] += error.x, work->error[1][j] += error.y, work->error[2][j] += error.z;
    }
    return count;
}

#else
/* Any bound above the catalog's will do here, so the guesses are made for the whole path at once. */
#define COLUMN(rows, j) make(work->rows[0][j], work->rows[1][j], work->rows[2][j])

/* The terms beyond the second order, over the range squared. The sum stands for the range, and is no less. */
static inline real higher_orders(triple at, real inverse)
{
    return (CUBIC * (at.x + at.y + at.z) + OBLATE * inverse) * inverse;
}

/* Fill `follows`, from its second column on, with the error that follows from `assumed`. */
static void respond(abortsafe_work *restrict work)
{
    const bound(*g)[ROW] = gains[work->cell];
    triple once = make(0, 0, 0), twice = once;
    for (int j = 0; j < ROW; j++) {
        const real inverse = g[18][j], factor = gaps[j] * (PULL * inverse * inverse * inverse * inverse);
        const triple at = plus(known_size(work, j), COLUMN(assumed, j));
        const triple kick = scaled(factor, dropped(at, dot(at, at) * higher_orders(at, inverse)));
        work->once[0][j] = kick.x, work->once[1][j] = kick.y, work->once[2][j] = kick.z;
    }
    for (int j = 0; j < INTERVALS; j++) {
        const triple after = plus(once, COLUMN(once, j));
        twice = plus(twice, scaled(gaps[j] / 2, plus(once, after)));
        once = after;
        work->once[0][j] = once.x, work->once[1][j] = once.y, work->once[2][j] = once.z;
        work->twice[0][j] = twice.x, work->twice[1][j] = twice.y, work->twice[2][j] = twice.z;
    }
    for (int axis = 0; axis < 3; axis++) {
        for (int j = INTERVALS; j < ROW; j++) work->twice[axis][j] = work->once[axis][j];
        work->follows[axis][0] = 0;
    }
    for (int axis = 0; axis < 3; axis++)
        for (int j = 0; j < ROW; j++)
            work->follows[axis][j + 1] = response(g + 3 * axis, j, COLUMN(once, j), COLUMN(twice, j));
}

/* Set `square` to 1 for each interval in which the catalog's iteration must settle below `follows`, else to 0.
 *
 * Its guesses are 1.25 e + 0.01, for the last interval's error and then its own, so all lie below `assumed`.
 * There its map contracts by `rate`, and a try that fails moves the next guess by more than 0.01 m. */
static void check_guesses(abortsafe_work *restrict work)
{
    const bound(*g)[ROW] = gains[work->cell];
    for (int j = 0; j < ROW; j++) {
        const real inverse = g[18][j], factor = gaps[j] * (PULL * inverse * inverse * inverse * inverse);
        const triple a = COLUMN(assumed, j), at = plus(known_size(work, j), a);
        const real more = 3 * higher_orders(at, inverse) * dot(at, a);
        const triple change = make(larger(6 * at.x * a.x, 3 * (at.y * a.y + at.z * a.z)) + more,
                                   3 * (at.x * a.y + at.y * a.x) + more, 3 * (at.x * a.z + at.z * a.x) + more);
        const real x = dot(make(g[9][j], g[10][j], g[11][j]), change) / a.x;
        const real y = dot(make(g[12][j], g[13][j], g[14][j]), change) / a.y;
        const real z = dot(make(g[15][j], g[16][j], g[17][j]), change) / a.z;
        /* The addition keeps the powers clear of subnormal numbers, which are slow. */
        const real rate = CONTRACTION * factor * larger(x, larger(y, z)) + (real)1e-4, cube = rate * rate * rate;
        int holds = (cube * cube * rate * larger(a.x, larger(a.y, a.z)) < (real)0.01) &
                    (dot(at, at) * inverse * inverse <= RANGE * RANGE);
#define BELOW(axis, name) \
    ((real)1.26 * larger(work->follows[axis][j], work->follows[axis][j + 1]) + (real)0.011 < a.name)
        holds &= BELOW(0, x) & BELOW(1, y) & BELOW(2, z);
#undef BELOW
        work->square[j] = holds ? 1 : 0;
    }
}

/* An interval depends only on those before it, so an overflow can spoil only those after one that fails. */
static int bound_nonlinear(abortsafe_work *restrict work, int count)
{
    int bounded = 0, before = -1;
    for (int axis = 0; axis < 3; axis++)
        for (int j = 0; j < ROW; j++) work->assumed[axis][j] = (real)0.02;
    respond(work);
    for (int tries = 0; tries < GUESSES && bounded < count && bounded > before; tries++) {
        for (int axis = 0; axis < 3; axis++) {
            for (int j = 0; j < ROW; j++) {
                const real most = larger(work->follows[axis][j], work->follows[axis][j + 1]);
                work->assumed[axis][j] = (real)1.5 * most + (real)0.02;
            }
        }
        respond(work);
        check_guesses(work);
        before = tries == 0 ? -1 : bounded;
        for (bounded = 0; bounded < count && work->square[bounded] > 0; bounded++) continue;
    }
    for (int axis = 0; axis < 3; axis++)
        for (int j = 0; j < ROW; j++) work->error[axis][j] += work->follows[axis][j + 1];
    return bounded;
}
#undef COLUMN
#endif
