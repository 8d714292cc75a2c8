/* What Frama-C's value analysis explores: an export's first built-in image, and every query there can be. */
#include "abortsafe_lookup.c"

/*@ assigns \result \from \nothing; */
int any_int(void);

/*@ assigns \result \from \nothing; */
uint64_t any_mask(void);

static abortsafe_work work;
static abortsafe_query query;
static double attitude[4], error_bound[6], covariance[36];

static const double *fill(double *values, int count)
{
    for (int at = 0; at < count; at++) {
        values[at] = any_double();
    }
    return any_int() ? values : NULL;
}

int main(void)
{
    abortsafe_tables tables;
    abortsafe_about about;
    abortsafe_answer answer;
    double throttle[ABORTSAFE_THRUSTERS];
    (void)abortsafe_use_built_in(&tables, 0);
    if (tables.image != NULL) { /* so that the analysis knows its length */
        tables.bytes = built_in[0].bytes;
        (void)abortsafe_recheck(&tables, (size_t)any_mask());
    }
    (void)abortsafe_describe(&tables, &about);
    (void)abortsafe_name_of(&tables, any_int());

    (void)fill(query.state, 6);
    (void)fill(query.degraded, ABORTSAFE_THRUSTERS);
    query.by_time = any_int();
    query.time_s = any_double();
    query.anomaly_deg = any_double();
    query.failed = any_mask();
    query.stuck = any_mask();
    query.attitude = fill(attitude, 4);
    query.error_bound = fill(error_bound, 6);
    query.covariance = fill(covariance, 36);
    query.budget = any_int();
    (void)abortsafe_judge(&tables, &query, &work, &answer);
    abortsafe_throttles_at(&answer, any_double(), throttle);
    return 0;
}
