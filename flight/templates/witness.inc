/* The search of the library for the abort of least fuel that is proved clear. */

/* Return the clearance of a burn that ends at sample `last`, or -1. `where->zone` is -1 if no place failed. */
static real prove(abortsafe_work *work, triple accel, int last, miss *where)
{
    work->proofs++;
    where->zone = -1, where->interval = 0, where->fraction = 0;
    trace(work, accel, last);
    bound_linear(work, accel, 1);
    if (refuted(work, where) || bound_nonlinear(work, INTERVALS) < INTERVALS) return -1;
    return clearance(work, 0, where);
}

/* Note where the drift is at a time when some path failed, and how each length of burn displaces it. */
static void add_obstacle(abortsafe_work *restrict work, const miss *where)
{
    const int slot = work->obstacles++ % ABORTSAFE_OBSTACLES, j = where->interval;
    real rows[2][3][6]; /* the point's dependence on the equivalent first state at each end of the interval */
    for (int side = 0; side < 2; side++) {
        const real w = side ? where->fraction : 1 - where->fraction; /* Hermite's weights */
        const real on_position = w * w * (3 - 2 * w), on_velocity = gaps[j] * w * w * (side ? w - 1 : 1 - w);
        for (int axis = 0; axis < 3; axis++)
            for (int m = 0; m < 6; m++)
                rows[side][axis][m] = on_position * work->motion.transition[axis][m][j + side] +
                                      on_velocity * work->motion.transition[axis + 3][m][j + side];
    }
    work->obstacle[slot].zone = where->zone;
    for (int axis = 0; axis < 3; axis++) {
        real point = 0;
        for (int m = 0; m < 6; m++) point += (rows[0][axis][m] + rows[1][axis][m]) * work->start[m];
        work->obstacle[slot].point[axis] = point;
        work->obstacle[slot].error[axis] = work->start_error[axis][j] + guards[work->cell][axis][j];
        for (int length = 0; length < ABORTSAFE_LENGTHS; length++) {
            const int last = burn_ends[length];
            const real *before = work->motion.impulse + 18 * (j < last ? j : last);
            const real *after = work->motion.impulse + 18 * (j < last ? j + 1 : last);
            real *out = work->obstacle[slot].response[length][axis];
            triple sum = make(0, 0, 0);
            for (int m = 0; m < 6; m++)
                sum = plus(sum, plus(scaled(rows[0][axis][m], load(before + 3 * m)),
                                     scaled(rows[1][axis][m], load(after + 3 * m))));
            out[0] = sum.x, out[1] = sum.y, out[2] = sum.z;
        }
    }
}

/* True only if the proof would fail too, so the search's result does not depend on the obstacles. */
static int obstructed(const abortsafe_work *work, triple accel, int length)
{
    for (int slot = 0; slot < ABORTSAFE_OBSTACLES && slot < work->obstacles; slot++) {
        const real(*gain)[3] = work->obstacle[slot].response[length];
        const triple moved = make(dot(load(gain[0]), accel), dot(load(gain[1]), accel), dot(load(gain[2]), accel));
        if (may_touch(work->obstacle[slot].zone, plus(load(work->obstacle[slot].point), moved),
                      load(work->obstacle[slot].error)))
            return 1;
    }
    return 0;
}

/* Return the first abort that needs no failed thruster and is proved clear, or -1. */
static int32_t search(abortsafe_work *work, uint64_t failed, real *distance)
{
    for (int32_t at = 0; at < ABORTSAFE_ABORTS && work->planes < ABORTSAFE_PLANE_LIMIT; at++) {
        if (library_masks[at] & failed) continue;
        const triple accel = load(library_accels[at]);
        miss where;
        work->screened++;
        if (obstructed(work, accel, library_lengths[at])) continue;
        *distance = prove(work, accel, burn_ends[library_lengths[at]], &where);
        if (*distance > 0) return at;
        if (where.zone >= 0) add_obstacle(work, &where);
    }
    return -1;
}
