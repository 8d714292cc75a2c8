/* From a query's anomaly or time to its phase, counted in the catalog's, and to the target's state. */

#define TRACK_POINTS 8 /* of the interpolation, as in dynamics/target.py */

/* Return the phase of a time, where the phases are not evenly spaced. */
static double phase_by_clock(const Dimensions *dim, const double *clock_s, double time_s)
{
    uint32_t low = 0; /* the last phase that begins a span and is not later, found bit by bit */
    for (uint32_t bit = UINT32_C(1) << 30; bit > 0; bit /= 2) {
        const uint32_t at = low + bit;
        if (at < (uint32_t)dim->clock_phases - 1 && clock_s[at] <= time_s) {
            low = at;
        }
    }
    return low + (time_s - clock_s[low]) / (clock_s[low + 1] - clock_s[low]);
}

/* Return the phase, or a negative number if the tables take no such anomaly or time. */
static double phase_of(const Dimensions *dim, const Calendar *calendar, const abortsafe_query *query)
{
    const bool has_clock = dim->clock_phases > 0;
    if ((query->by_time ? query->anomaly_deg : query->time_s) != 0) {
        return -1; /* by_time is most likely wrong, and the query would be judged at a phase of zero */
    }
    if (query->by_time) {
        if (!calendar->dated || query->time_s < 0 || query->time_s > calendar->window_s) {
            return -1;
        }
        return has_clock ? phase_by_clock(dim, calendar->clock_s, query->time_s)
                         : fmod(calendar->opening_phase + calendar->phase_rate * query->time_s, calendar->phases);
    }
    if (fabs(query->anomaly_deg) > 720 || (has_clock && calendar->dated)) {
        return -1;
    }
    const double turned = query->anomaly_deg / 360 - floor(query->anomaly_deg / 360);
    if (has_clock) { /* a halo orbit's anomaly runs evenly in time */
        return phase_by_clock(dim, calendar->clock_s, turned * calendar->window_s);
    }
    const double e = calendar->eccentricity, beta = e / (1 + sqrt(1 - e * e)), angle = turned * TAU;
    const double eccentric = angle - 2 * atan2(beta * sin(angle), 1 + beta * cos(angle));
    return max_d((eccentric - e * sin(eccentric)) / TAU * calendar->phases, 0);
}

/* Give the target's inertial state at a time in the window, by Lagrange's formula on the nearest dates. */
static void target_at(const Dimensions *dim, const Calendar *calendar, double time_s, double out[6])
{
    const double place = time_s / calendar->window_s * (dim->dates - 1);
    const int first = max_i(min_i(to_int(ceil(place)) - TRACK_POINTS / 2, dim->dates - TRACK_POINTS), 0);
    for (int i = 0; i < 6; i++) {
        out[i] = 0;
    }
    for (int at = 0; at < TRACK_POINTS; at++) {
        double weight = 1;
        for (int other = 0; other < TRACK_POINTS; other++) {
            weight *= other == at ? 1 : (place - (first + other)) / (at - other);
        }
        for (int i = 0; i < 6; i++) {
            out[i] += weight * calendar->track[first + at][i];
        }
    }
}
