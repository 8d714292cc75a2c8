/* The proof of unsafe: a time at which every throttle history has the chaser inside a zone.
 * The sets' support terms are formed from the motion when they are needed, and are not stored. */

/* Return a fraction of an interval at which the traced drift is surely inside, or -1. */
static real find_entry(const abortsafe_work *work, int zone, int j)
{
    const triple error = error_of(work, j);
    real low = 0, high = 1, u = 0;
    cubic curve;
    cubic_of(work, j, &curve);
    for (int count = 0; count < HALVINGS; count++) {
        const real here = protrusion(zone, blossom(&curve, u, u, u), error), w = u + NUDGE;
        if (here <= 0) return u;
        if (count > 1) {
            if (protrusion(zone, blossom(&curve, w, w, w), error) < here) low = u;
            else high = u;
        }
        u = count == 0 ? (real)1 : (low + high) / 2;
    }
    return -1;
}

/* List how each working thruster, over each step, moves position + lead * velocity at a sample.
 * Return the list's length, which zeros make a multiple of four. */
static int32_t list_pushes(abortsafe_work *work, int list, const abortsafe_motion *motion, int sample, real lead,
                           uint64_t failed)
{
    real rows[3][6];
    int32_t count = 0;
    for (int axis = 0; axis < 3; axis++)
        for (int m = 0; m < 6; m++)
            rows[axis][m] = motion->transition[axis][m][sample] + lead * motion->transition[axis + 3][m][sample];
    for (int k = 0; k < STEPS && step_edges[k] < sample; k++) {
        const real *before = motion->impulse + 18 * step_edges[k];
        const real *after = motion->impulse + 18 * (step_edges[k + 1] < sample ? step_edges[k + 1] : sample);
        triple x = make(0, 0, 0), y = x, z = x;
        for (int m = 0; m < 6; m++) {
            const triple kick = minus(load(after + 3 * m), load(before + 3 * m));
            x = plus(x, scaled(rows[0][m], kick)), y = plus(y, scaled(rows[1][m], kick));
            z = plus(z, scaled(rows[2][m], kick));
        }
        for (int thruster = 0; thruster < ABORTSAFE_THRUSTERS; thruster++) {
            if (failed >> thruster & 1) continue;
            work->pushes[list][0][count] = dot(x, load(thrusts[thruster]));
            work->pushes[list][1][count] = dot(y, load(thrusts[thruster]));
            work->pushes[list][2][count++] = dot(z, load(thrusts[thruster]));
        }
    }
    for (int extra = 0; extra < 3 && count % 4; extra++, count++)
        work->pushes[list][0][count] = work->pushes[list][1][count] = work->pushes[list][2][count] = 0;
    return count;
}

/* The most that the listed pushes can move the chaser along a face's normal. */
static real support(const abortsafe_work *work, int list, int32_t count, int face)
{
    const real(*push)[ABORTSAFE_PUSHES] = work->pushes[list];
    const triple normal = normal_of(face);
    real sums[4] = {0, 0, 0, 0};
    for (int32_t at = 0; at < count; at += 4) {
        for (int lane = 0; lane < 4; lane++) {
            const real along = dot(normal, make(push[0][at + lane], push[1][at + lane], push[2][at + lane]));
            sums[lane] += along + ABS(along); /* twice the positive part */
        }
    }
    return (sums[0] + sums[1] + sums[2] + sums[3]) / 2;
}

static triple any_thrust_error(const abortsafe_work *work, int j)
{
    return plus(error_of(work, j), load(support_rounding[j]));
}

/* True if no face can be reached at sample j. The face that the drift is nearest is tried first. */
static int held_at_sample(abortsafe_work *work, int zone, int j, uint64_t failed)
{
    const triple point = sampled(work, 0, j), error = any_thrust_error(work, j);
    const int first = first_face[zone], faces = first_face[zone + 1] - first;
    real height;
    const int nearest = highest_face(zone, point, error, 1, &height) - first;
    if (height > 0) return 0;
#if WIDENED
    const int32_t count = list_pushes(work, 0, &work->motion, j, 0, failed);
#else /* as the catalog does, blend the supports of the cell's two ends */
    const int32_t count = list_pushes(work, 0, cell_end(work, 0), j, 0, failed);
    list_pushes(work, 1, cell_end(work, 1), j, 0, failed);
#endif
    for (int at = 0; at < faces; at++) {
        const int face = first + (nearest + at) % faces;
        real push = support(work, 0, count, face);
        if (!WIDENED) push += work->weight * (support(work, 1, count, face) - push);
        if (!(height_above(face, point, error, 1) + push <= 0)) return 0;
    }
    return 1;
}

/* Return a fraction of interval j at which no face can be reached, or -1.
 * A point of the cubic is a convex mix of its Bezier points, so the same mix of their supports bounds its own. */
static real held_between(abortsafe_work *work, int zone, int j, uint64_t failed)
{
    const triple error = any_thrust_error(work, j);
    const int first = first_face[zone], faces = first_face[zone + 1] - first;
    real(*heights)[ABORTSAFE_MOST_FACES] = work->heights;
    real low = 0, high = 1, u = (real)0.5, top;
    int32_t counts[4];
    cubic curve;
    cubic_of(work, j, &curve);
    const int nearest = highest_face(zone, blossom(&curve, u, u, u), error, 1, &top) - first;
    for (int point = 0; point < 4; point++) {
        const real lead = point == 1 ? thirds[j] : point == 2 ? -thirds[j] : (real)0;
        counts[point] = list_pushes(work, point, &work->motion, j + point / 2, lead, failed);
    }
    for (int at = 0; at < faces; at++) {
        const int face = (nearest + at) % faces;
        real least = FAR;
        for (int point = 0; point < 4; point++) {
            heights[point][face] = height_above(first + face, curve.point[point], error, 1) +
                                   support(work, point, counts[point], first + face);
            least = smaller(least, heights[point][face]);
        }
        if (least > 0) return -1;
    }
    for (int count = 0; count < HALVINGS; count++) {
        const real v = 1 - u, w0 = v * v * v, w1 = 3 * u * v * v, w2 = 3 * u * u * v, w3 = u * u * u;
        int worst = 0;
        top = -FAR;
        for (int face = 0; face < faces; face++) {
            const real height =
                w0 * heights[0][face] + w1 * heights[1][face] + w2 * heights[2][face] + w3 * heights[3][face];
            if (height > top) worst = face, top = height;
        }
        if (top <= 0) return u;
        const real a = heights[0][worst], b = heights[1][worst], c = heights[2][worst], d = heights[3][worst];
        const real slope = 3 * (v * v * (b - a) + 2 * u * v * (c - b) + u * u * (d - c));
        if (top > 4 * ABS(slope) * (high - low)) break; /* too far up to come down in what is left */
        if (slope < 0) low = u;
        else high = u;
        u = (low + high) / 2;
    }
    return -1;
}

static int doomed_at(abortsafe_answer *answer, int zone, int j, real fraction)
{
    answer->zone = zone;
    answer->time_s = times[j] + fraction * gaps[j];
    return 1;
}

/* True if the mode is proved unsafe. The zone and the time are then in `answer`. */
static int doomed(abortsafe_work *work, int32_t mode, abortsafe_answer *answer)
{
    const uint64_t failed = mode_masks[mode];
    int last_entry = -1;
    trace(work, make(0, 0, 0), 0);
    bound_linear(work, make(0, 0, 0), 0);
    int bounded = bound_nonlinear(work, INTERVALS);
    for (int zone = 0; zone < ABORTSAFE_ZONES; zone++) {
        box_squares(work, zone);
        for (int j = 0; j < INTERVALS; j++) {
            const int near = j < bounded && work->square[j] <= radii[zone] * radii[zone];
            work->entry[zone][j] = near ? find_entry(work, zone, j) : (real)-1;
        }
    }
    for (int j = 0; j < INTERVALS; j++) {
        for (int zone = 0; zone < ABORTSAFE_ZONES; zone++) {
            if (work->entry[zone][j] < 0) continue;
            if (drift_only[zone] || j < FIRST_THRUST || failed == EVERY_THRUSTER)
                return doomed_at(answer, zone, j, work->entry[zone][j]);
            if (j < LAST_THRUST) last_entry = j;
        }
    }
    if (last_entry < 0) return 0;

    allow_any_thrust(work);
    bound_linear(work, load(peak), 0);
    bounded = bound_nonlinear(work, last_entry + 1);
    for (int between = 0; between < 2; between++) {
        for (int j = FIRST_THRUST; j < bounded; j++) {
            for (int zone = 0; zone < ABORTSAFE_ZONES; zone++) {
                /* No thrust is one choice, so every set lies inside the drift's. Empty sets are flagged. */
                if (work->entry[zone][j] < 0 || !(nonempty[work->cell][mode][zone][j / 8] >> j % 8 & 1)) continue;
                const real fraction = between ? held_between(work, zone, j, failed)
                                              : (real)(held_at_sample(work, zone, j, failed) - 1);
                if (fraction >= 0) return doomed_at(answer, zone, j, fraction);
            }
        }
    }
    return 0;
}
