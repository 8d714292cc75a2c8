/* The self-test: stored cases, with the answers that the Python lookup gave on the image's own tables. */

/* Columns of a case, after its state. */
enum { CASE_PHASE = 6, CASE_MODE, CASE_ATTITUDE, CASE_VERDICT = CASE_ATTITUDE + 4, CASE_INDEX, CASE_VALUE };

#define CASE_TOLERANCE 0.15 /* of a clearance, which a search refines only to nine tenths */

/* A sound maths library is within a few units in the last place. */
static bool is_close(double found, double known) { return fabs(found - known) <= 16 * DBL_EPSILON * fabs(known); }

#if ABORTSAFE_SINGLE
static bool is_close_f(float found, double known) { return fabs((double)found / known - 1) <= 4 * (double)FLT_EPSILON; }
#endif

/* Try the rounding and each function of math.h. A case would miss a small fault in these, and any in the phase. */
static bool arithmetic_is_sound(void)
{
    /* Volatile, so that the processor works these out, and not the compiler. */
    volatile double given = 0.625, one = 1, half_place = DBL_EPSILON / 2, zero = 0;
    const double x = given, nan = 0 / zero;
    const volatile double rounded_down = one + half_place, rounded_up = one + 1.5 * half_place;
    const double found_and_known[][2] = {
        {sqrt(x), 0.7905694150420949},
        {sin(8 * x), -0.9589242746631385},
        {cos(8 * x), 0.28366218546322625},
        {asin(x), 0.6751315329370317},
        {atan2(x, -2), 2.838707785214822},
        {exp(x), 1.8682459574322223},
        {hypot(x, 2), 2.0953818267800264},
        {fmod(100 * x, 3), 2.5},
        {floor(-x), -1.0},
        {ceil(x), 1.0},
        {copysign(2, -x) + fabs(-x), -1.375},
#if HAS_ELEMENTS
        {atan(x), 0.5585993153435624},
#endif
#if HAS_RISK
        {acos(x), 0.895664793857865},
        {erfc(4 * x), 0.0004069520174449589},
#endif
    };
    bool is_sound = rounded_down == 1 && rounded_up > 1 && isnan(nan) && !(nan <= x) && !(nan >= x);
    for (size_t at = 0; at < sizeof found_and_known / sizeof *found_and_known; at++) {
        is_sound = is_sound && is_close(found_and_known[at][0], found_and_known[at][1]);
    }
#if ABORTSAFE_SINGLE
    is_sound = is_sound && is_close_f(sqrtf((float)x), 0.7905694150420949) && is_close_f(expf((float)x), 1.8682459574322223);
    is_sound = is_sound && copysignf(2, (float)-x) + fabsf((float)-x) == -1.375f;
#endif
    return is_sound;
}

int abortsafe_self_test(const abortsafe_tables *tables, int number, abortsafe_work *work)
{
    abortsafe_query query = {0};
    Tables bound;
    Dimensions dim;
    if (tables->image == NULL || number < 0 || (uint32_t)number >= header_of(tables->image)->cases) {
        return 0;
    }
    const double *own = description_of(tables->image, header_of(tables->image)->packings) + (size_t)number * CASE_COLUMNS;
    const int mode = to_int(own[CASE_MODE]);
    bind_tables(tables->image, description_of(tables->image, 0), &bound, &dim);
    if (mode < 0 || mode >= dim.modes) {
        return 0;
    }
    bind_tables(tables->image, description_of(tables->image, (uint32_t)bound.modes.packing[mode]), &bound, &dim);
    for (int i = 0; i < 6; i++) {
        query.state[i] = own[i];
    }
    query.attitude = bound.setup.attitude == GIVEN ? own + CASE_ATTITUDE : NULL;
    if (take_query(&dim, &bound, &query, work) != ABORTSAFE_NO_REASON) {
        return 0;
    }
    run_proofs(&dim, &bound, own[CASE_PHASE], mode, INT32_MAX, work);
    const Scratch *found = &work->scratch;
    const bool is_near = found->verdicts[0] != SAFE || fabs(found->values[0] / own[CASE_VALUE] - 1) <= CASE_TOLERANCE;
    const bool is_same = found->verdicts[0] == to_int(own[CASE_VERDICT]) && found->indices[0] == to_int(own[CASE_INDEX]);
    return is_same && is_near && arithmetic_is_sound();
}
