/* The self-test: stored cases, with the answers that the Python lookup gave on the image's own tables. */

/* Columns of a case, after its state. */
enum { CASE_PHASE = 6, CASE_MODE, CASE_ATTITUDE, CASE_VERDICT = CASE_ATTITUDE + 4, CASE_INDEX, CASE_VALUE };

#define CASE_TOLERANCE 0.15 /* of a clearance, which a search refines only to nine tenths */

int abortsafe_self_test(const abortsafe_tables *tables, int number, abortsafe_work *work)
{
    static const abortsafe_query blank;
    abortsafe_query query = blank;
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
    return found->verdicts[0] == to_int(own[CASE_VERDICT]) && found->indices[0] == to_int(own[CASE_INDEX]) && is_near;
}
