/* One zone, and one point that is known only to within a box. */

typedef struct {
    real x, y, z;
} triple;

typedef struct {
    triple point[4]; /* Bezier points */
} cubic;

/* normal . q - level is a lower bound on the clearance of every q. */
typedef struct {
    triple normal;
    real level;
} plane;

/* These may drop a NaN. None can arise: the inputs are finite, and limited so that nothing overflows. */
static inline real larger(real a, real b) { return a > b ? a : b; }
static inline real smaller(real a, real b) { return a < b ? a : b; }

static inline triple make(real x, real y, real z)
{
    triple a;
    a.x = x, a.y = y, a.z = z;
    return a;
}

static inline triple load(const real *a) { return make(a[0], a[1], a[2]); }
static inline real dot(triple a, triple b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline triple absolute(triple a) { return make(ABS(a.x), ABS(a.y), ABS(a.z)); }
static inline triple plus(triple a, triple b) { return make(a.x + b.x, a.y + b.y, a.z + b.z); }
static inline triple minus(triple a, triple b) { return make(a.x - b.x, a.y - b.y, a.z - b.z); }
static inline triple product(triple a, triple b) { return make(a.x * b.x, a.y * b.y, a.z * b.z); }
static inline triple scaled(real by, triple a) { return make(by * a.x, by * a.y, by * a.z); }
static inline triple mix(triple a, triple b, real share) { return plus(a, scaled(share, minus(b, a))); }
static inline triple normal_of(int face) { return make(normals[0][face], normals[1][face], normals[2][face]); }

static inline triple signed_as(triple a, triple sign)
{
    return make(COPYSIGN(a.x, sign.x), COPYSIGN(a.y, sign.y), COPYSIGN(a.z, sign.z));
}

/* How far each coordinate's size exceeds `by`. */
static inline triple excess(triple a, triple by)
{
    return make(larger(ABS(a.x) - by.x, 0), larger(ABS(a.y) - by.y, 0), larger(ABS(a.z) - by.z, 0));
}

static triple unit(triple a)
{
    const real size = SQRT(dot(a, a));
    return size > TINY ? make(a.x / size, a.y / size, a.z / size) : make(1, 0, 0);
}

/* The point at u is (u, u, u). The Bezier points over [s, t] are (s, s, s), (s, s, t) and so on. */
static triple blossom(const cubic *curve, real a, real b, real c)
{
    const triple *p = curve->point;
    const triple first = mix(p[0], p[1], a), second = mix(p[1], p[2], a), third = mix(p[2], p[3], a);
    return mix(mix(first, second, b), mix(second, third, b), c);
}

/* The height of a point above a face, with the error box counted for (1) or against (-1) it. */
static inline real height_above(int face, triple point, triple error, real sign)
{
    const triple normal = normal_of(face);
    return dot(normal, point) + sign * dot(absolute(normal), error) - offsets[face];
}

static int highest_face(int zone, triple point, triple error, real sign, real *height)
{
    int best = first_face[zone];
    *height = -FAR;
    for (int face = first_face[zone]; face < first_face[zone + 1]; face++) {
        const real found = height_above(face, point, error, sign);
        if (found > *height) best = face, *height = found;
    }
    return best;
}

#if !WIDENED
/* A face's vertices tie along its normal, and the search starts from the winner. Python fuses these products,
 * so fusing them here picks the same one. Any would be sound. */
static inline real fused_dot(triple a, triple b) { return fma(a.z, b.z, fma(a.x, b.x, a.y * b.y)); }

static triple farthest_vertex(int zone, triple direction)
{
    triple best = load(vertices[first_vertex[zone]]);
    for (int at = first_vertex[zone] + 1; at < first_vertex[zone + 1]; at++)
        if (fused_dot(load(vertices[at]), direction) > fused_dot(best, direction)) best = load(vertices[at]);
    return best;
}

/* Gilbert's method on the hull grown by the error. Return the best direction met, `start` included. */
static triple away_from_hull(int zone, triple point, triple error, triple start)
{
    triple best = start, direction = start, nearest = point;
    real best_gap = -FAR;
    for (int count = 0; count < HULL_STEPS; count++) {
        const triple corner = plus(farthest_vertex(zone, direction), signed_as(error, direction));
        const triple edge = minus(corner, nearest);
        const real gap = dot(direction, minus(point, corner));
        const real share = dot(minus(point, nearest), edge) / (dot(edge, edge) + 1e-300);
        if (gap > best_gap) best = direction, best_gap = gap;
        nearest = plus(nearest, scaled(count == 0 ? (real)1 : smaller(larger(share, 0), 1), edge));
        const triple away = minus(point, nearest);
        if (SQRT(dot(away, away)) <= 1.002 * larger(best_gap, 1e-9)) break;
        direction = unit(away);
    }
    return best;
}

/* Newton's method, from below, on the multiplier of the nearest point. */
static triple away_from_ellipsoid(int zone, triple point)
{
    const triple squares = product(load(sizes[zone]), load(sizes[zone]));
    triple away = point;
    real multiplier = 0;
    for (int count = 0; count < NEWTON_STEPS; count++) {
        const triple under = plus(squares, make(multiplier, multiplier, multiplier));
        away = make(point.x / under.x, point.y / under.y, point.z / under.z);
        const triple terms = product(squares, product(away, away));
        const real level = terms.x + terms.y + terms.z;
        if (level < 1 + 1e-6) break;
        multiplier += level * (SQRT(level) - 1) / (terms.x / under.x + terms.y / under.y + terms.z / under.z);
    }
    return away;
}
#endif

/* A plane between the point and the zone grown by the error. Outer.
 *
 * With WIDENED tables it bounds only the distance that the catalog's own iterations are sure to find: for a
 * hull, the height above a face; for an ellipsoid, the distance once space is shrunk to make it a ball. */
static plane separating_plane(int zone, triple point, triple error)
{
    const triple center = load(centers[zone]), size = load(sizes[zone]), offset = minus(point, center);
    plane found;
    real reach, height;
    if (shapes[zone] == BOX) {
        triple away = signed_as(excess(offset, plus(size, error)), offset);
        if (!(dot(away, away) > 0)) away = normal_of(highest_face(zone, point, error, -1, &height));
        found.normal = unit(away);
        reach = dot(found.normal, center) + dot(absolute(found.normal), size);
    } else if (shapes[zone] == HULL) {
        const int face = highest_face(zone, point, error, -1, &height);
#if WIDENED
        found.normal = normal_of(face);
        reach = offsets[face];
#else
        found.normal = away_from_hull(zone, offset, error, normal_of(face));
        reach = dot(found.normal, center) + dot(found.normal, farthest_vertex(zone, found.normal));
#endif
    } else {
        const triple away = signed_as(excess(offset, error), offset);
#if WIDENED
        found.normal = product(load(shrinks[zone]), unit(product(load(shrinks[zone]), away)));
#else
        found.normal = unit(shapes[zone] == SPHERE ? away : away_from_ellipsoid(zone, away));
#endif
        const triple stretched = product(found.normal, size);
        reach = dot(found.normal, center) + SQRT(dot(stretched, stretched));
    }
    found.level = reach + dot(absolute(found.normal), error);
    return found;
}

/* True only if some point of the error box is within the zone's margin. Inner. */
static inline int may_touch(int zone, triple point, triple error)
{
    triple away = excess(minus(point, load(centers[zone])), error);
    if (shapes[zone] == BOX) {
        away = excess(away, load(sizes[zone]));
        return dot(away, away) <= margins[zone] * margins[zone];
    }
    if (shapes[zone] == HULL) {
        real height;
        highest_face(zone, point, error, 0, &height);
        return height <= 0;
    }
    away = product(away, load(grown_inverses[zone]));
    return dot(away, away) <= 1;
}

/* A convex function of the point that is at most 0 just where the whole error box is inside. */
static real protrusion(int zone, triple point, triple error)
{
    real height;
    if (shapes[zone] == SPHERE || shapes[zone] == ELLIPSOID) {
        const triple corner = plus(absolute(minus(point, load(centers[zone]))), error);
        const triple ratio = make(corner.x / sizes[zone][0], corner.y / sizes[zone][1], corner.z / sizes[zone][2]);
        return dot(ratio, ratio) - 1;
    }
    highest_face(zone, point, error, 1, &height);
    return height;
}
