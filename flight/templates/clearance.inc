/* The proof of safe: a lower bound on a traced path's distance from the zones at every instant. */

/* Where a path was not proved clear. */
typedef struct {
    int zone, interval;
    real fraction;
} miss;

/* Fill `square` so that its root, less the zone's radius, bounds each interval's distance from below. */
static void box_squares(abortsafe_work *restrict work, int zone)
{
    const triple center = load(centers[zone]), half = load(flat_sizes[zone]), shrink = load(shrinks[zone]);
    if (WIDENED && shapes[zone] == HULL) { /* faces alone, as in separating_plane */
        for (int j = 0; j < INTERVALS; j++) {
            const triple low = make(work->low[0][j], work->low[1][j], work->low[2][j]);
            const triple high = make(work->high[0][j], work->high[1][j], work->high[2][j]);
            const triple spread = plus(scaled((real)0.5, minus(high, low)), error_of(work, j));
            real height;
            highest_face(zone, scaled((real)0.5, plus(low, high)), spread, -1, &height);
            work->square[j] = larger(height, 0) * larger(height, 0);
        }
        return;
    }
    for (int j = 0; j < ROW; j++) {
#define GAP(axis, name) \
    (larger(work->low[axis][j] - center.name, center.name - work->high[axis][j]) - work->error[axis][j] - half.name)
        const triple gap = make(GAP(0, x), GAP(1, y), GAP(2, z));
#undef GAP
        const triple twice = product(shrink, plus(gap, absolute(gap))); /* twice the positive part, with no branch */
        work->square[j] = dot(twice, twice) / 4;
    }
}

/* True if the sample nearest some zone's centre already loses the margin, so that no proof can succeed. */
static int refuted(abortsafe_work *restrict work, miss *where)
{
    for (int zone = 0; zone < ABORTSAFE_ZONES; zone++) {
        const triple center = load(centers[zone]), inverse = load(grown_inverses[zone]);
        int nearest = -1;
        real least = 3; /* a corner of the zone's bounding box */
        for (int j = 0; j < ROW; j++) {
            const triple gap = minus(absolute(minus(sampled(work, 0, j), center)), error_of(work, j));
            const triple twice = product(inverse, plus(gap, absolute(gap)));
            work->square[j] = dot(twice, twice) / 4;
        }
        for (int j = 0; j < INTERVALS; j++)
            if (work->square[j] < least) nearest = j, least = work->square[j];
        if (nearest >= 0 && may_touch(zone, sampled(work, 0, nearest), error_of(work, nearest))) {
            where->zone = zone, where->interval = nearest, where->fraction = 0;
            return 1;
        }
    }
    return 0;
}

/* Halve one interval's cubic until a plane parts each piece from the zone. Return the bound, or -1.
 * `seen` is the least distance met at any point so far. */
static real refine(abortsafe_work *work, int zone, int interval, real *seen, miss *where)
{
    const real margin = margins[zone];
    const triple error = error_of(work, interval);
    real lowest = FAR;
    int32_t depth = 0, piece = 0;
    cubic curve;
    cubic_of(work, interval, &curve);
    where->zone = zone, where->interval = interval, where->fraction = 0;
    while (work->planes < ABORTSAFE_PLANE_LIMIT) {
        const real width = 1 / (real)((int32_t)1 << depth);
        const real s = (real)piece * width, t = s + width, u = s + width / 2;
        const triple point = blossom(&curve, u, u, u);
        const plane cut = separating_plane(zone, point, error);
        const real distance = dot(cut.normal, point) - cut.level;
        work->planes++;
        where->fraction = u;
        if (!(distance > margin)) break;
        *seen = smaller(*seen, distance);
        const real ends = smaller(dot(cut.normal, blossom(&curve, s, s, s)), dot(cut.normal, blossom(&curve, t, t, t)));
        const real rest = smaller(dot(cut.normal, blossom(&curve, s, t, s)), dot(cut.normal, blossom(&curve, s, t, t)));
        const real least = smaller(ends, rest) - cut.level;
        if (least > margin && (least >= TIGHT * *seen || depth >= DEEPEST / 2)) {
            lowest = smaller(lowest, least);
            for (int up = 0; up < DEEPEST && (piece & 1); up++) piece >>= 1, depth--;
            if (depth == 0) return lowest;
            piece++;
        } else if (depth == DEEPEST) {
            break;
        } else {
            piece *= 2, depth++;
        }
    }
    return -1;
}

/* A lower bound on the distance to the nearest zone, if the path keeps every zone's margin; or else -1. */
static real clearance(abortsafe_work *work, int drift_zones_only, miss *where)
{
    real lowest = FAR, seen = FAR;
    for (int zone = 0; zone < ABORTSAFE_ZONES; zone++) {
        if (drift_zones_only && !drift_only[zone]) continue;
        const real margin = margins[zone], radius = radii[zone];
        real others = FAR; /* the least square among the intervals that need no refining */
        int count = INTERVALS;
        box_squares(work, zone);
        for (int j = 0; j < INTERVALS; j++) work->open[j] = j;
        for (int pass = 0; pass < INTERVALS && count > 0; pass++) {
            int interval = work->open[0], kept = 0;
            real square = work->square[interval];
            for (int at = 1; at < count; at++)
                if (work->square[work->open[at]] < square) interval = work->open[at], square = work->square[interval];
            const real least = SQRT(square) - radius;
            if (least > margin && least >= TIGHT * seen) {
                lowest = smaller(lowest, least);
                break;
            }
            const real found = refine(work, zone, interval, &seen, where);
            if (!(found > 0)) return -1;
            lowest = smaller(lowest, found);
            /* `seen` only falls, so an interval that is well beyond it now will never be refined. */
            const real reach = (radius + larger(margin, TIGHT * seen)) * (real)1.001;
            for (int at = 0; at < count; at++) {
                const int j = work->open[at];
                if (j == interval) continue;
                if (work->square[j] <= reach * reach) work->open[kept++] = j;
                else if (work->square[j] < others) others = work->square[j];
            }
            count = kept;
        }
        if (others < FAR) lowest = smaller(lowest, SQRT(others) - radius);
    }
    return lowest;
}
