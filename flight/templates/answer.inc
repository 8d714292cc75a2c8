/* From the proofs' result to the caller's answer. */

static abortsafe_verdict no_abort(abortsafe_answer *answer, abortsafe_verdict verdict, abortsafe_reason reason)
{
    *answer = (abortsafe_answer){0};
    answer->zone = -1;
    answer->reason = reason;
    answer->verdict = verdict;
    return verdict;
}

static abortsafe_reason reason_of(int index)
{
    switch (index) {
    case OUT_OF_RANGE: return ABORTSAFE_OUT_OF_RANGE;
    case TOO_CLOSE: return ABORTSAFE_TOO_CLOSE;
    case NO_DRIFT: return ABORTSAFE_NO_DRIFT;
    case ERROR_GROWS: return ABORTSAFE_ERROR_GROWS;
    case TOO_RISKY: return ABORTSAFE_TOO_RISKY;
    case NO_ATTITUDE: return ABORTSAFE_NO_ATTITUDE;
    case NO_FUEL: return ABORTSAFE_NO_FUEL;
    case CANNOT_DRIFT: return ABORTSAFE_CANNOT_DRIFT;
    case NO_HOLD: return ABORTSAFE_NO_HOLD;
    case NO_FUEL_TO_HOLD: return ABORTSAFE_NO_FUEL_TO_HOLD;
    case NO_PULSES: return ABORTSAFE_NO_PULSES;
    default: return ABORTSAFE_NO_ABORT;
    }
}

/* Write a stored abort: what is held before, in, between, in and after its two burns, where any is. */
static void list_burns(const Dimensions *dim, const Tables *tables, int chosen, abortsafe_answer *answer)
{
    const Setup *setup = &tables->setup;
    const int first_end = setup->length_end[setup->abort_length[chosen]];
    const double edges_s[ABORTSAFE_MOST_BURNS + 1] = {
        0,
        setup->times[setup->steps[0]],
        setup->times[first_end],
        setup->times[max_i(setup->steps[setup->second_steps[chosen][0]], first_end)],
        setup->times[max_i(setup->steps[setup->second_steps[chosen][1]], first_end)],
        setup->until_s};
    const double *const held[ABORTSAFE_MOST_BURNS] = {setup->lead.throttle, setup->abort_throttle[chosen],
                                                      setup->rest.throttle, setup->second_throttle[chosen],
                                                      setup->rest.throttle};
    int burns = 0;
    for (int piece = 0; piece < ABORTSAFE_MOST_BURNS && burns < ABORTSAFE_MOST_BURNS; piece++) {
        bool fires = false;
        for (int thruster = 0; thruster < THRUSTERS; thruster++) {
            fires = fires || held[piece][thruster] > 0;
        }
        if (fires && edges_s[piece + 1] > edges_s[piece]) {
            abortsafe_burn *burn = &answer->burn[burns];
            burn->start_s = edges_s[piece];
            burn->end_s = edges_s[piece + 1];
            for (int thruster = 0; thruster < THRUSTERS; thruster++) {
                burn->throttle[thruster] = held[piece][thruster];
                burn->pulses[thruster] = dim->pulsed_aborts > 0 ? tables->valves.pulses[chosen][piece][thruster] : 0;
            }
            burns++;
        }
    }
    answer->burns = burns;
    answer->start_s = edges_s[1];
    answer->end_s = edges_s[2];
    for (int thruster = 0; thruster < THRUSTERS; thruster++) {
        answer->throttle[thruster] = (abortsafe_real)held[1][thruster];
        answer->firing |= (uint64_t)(held[1][thruster] > 0) << thruster;
        answer->full_throttle[thruster] = tables->valves.levels[thruster];
    }
}

static abortsafe_verdict conclude(const Dimensions *dim, const Tables *tables, const Scratch *scratch,
                                  abortsafe_answer *answer)
{
    const int verdict = scratch->verdicts[0], index = scratch->indices[0];
    if (verdict == UNSAFE) {
        (void)no_abort(answer, ABORTSAFE_UNSAFE, ABORTSAFE_NO_REASON);
        answer->zone = index;
        answer->time_s = (abortsafe_real)scratch->values[0];
        return ABORTSAFE_UNSAFE;
    }
    if (verdict != SAFE || index >= dim->aborts) {
        const bool ran_out = scratch->work.effort[LEFT] < 0;
        return no_abort(answer, ABORTSAFE_UNDECIDED, ran_out ? ABORTSAFE_WORK_LIMIT : reason_of(index));
    }
    (void)no_abort(answer, ABORTSAFE_SAFE, ABORTSAFE_NO_REASON);
    answer->clearance_m = (abortsafe_real)scratch->values[0];
    answer->risk = scratch->risks[0];
    for (int axis = 0; axis < 3 && tables->setup.attitude != FIXED; axis++) {
        for (int i = 0; i < 3; i++) {
            answer->body_axes[axis][i] = (abortsafe_real)scratch->work.chaser.axes[axis][i];
        }
    }
    if (index > DRIFT) {
        list_burns(dim, tables, index, answer);
    }
    return ABORTSAFE_SAFE;
}

void abortsafe_throttles_at(const abortsafe_answer *answer, double time_s, double throttle[THRUSTERS])
{
    for (int thruster = 0; thruster < THRUSTERS; thruster++) {
        throttle[thruster] = 0;
        for (int at = 0; at < answer->burns && at < ABORTSAFE_MOST_BURNS; at++) {
            const abortsafe_burn *burn = &answer->burn[at];
            if (time_s >= burn->start_s && time_s < burn->end_s) {
                const double periods = burn->pulses[thruster] * (time_s - burn->start_s) / (burn->end_s - burn->start_s);
                const double from_middle = fabs(periods - floor(periods) - 0.5);
                const double full = answer->full_throttle[thruster], mean = burn->throttle[thruster];
                const bool is_on = 2 * from_middle * full < mean;
                throttle[thruster] = burn->pulses[thruster] == 0 ? mean : is_on ? full : 0;
            }
        }
    }
}
