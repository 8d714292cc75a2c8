/* A program written against the C of version 0.2.0. It reads queries and writes the answers as doubles. */
#include <stdio.h>
#include <string.h>

#include "abortsafe_lookup.h"

int main(void)
{
    static abortsafe_work work;
    double query[9]; /* state, phase, mask, and whether the phase is a time */
    while (fread(query, sizeof query, 1, stdin) == 1) {
        abortsafe_real state[6];
        abortsafe_answer answer;
        abortsafe_verdict verdict;
        double throttles = 0;
        /* All ones is NaN, so anything that is read before it is written shows in the answer. */
        memset((void *)&work, 0xff, sizeof work);
        memset((void *)&answer, 0xff, sizeof answer);
        for (int i = 0; i < 6; i++) state[i] = (abortsafe_real)query[i];
#if ABORTSAFE_DATED
        if (query[8] != 0)
            verdict = abortsafe_check_at(state, (abortsafe_real)query[6], (uint64_t)query[7], &work, &answer);
        else
#endif
            verdict = abortsafe_check(state, (abortsafe_real)query[6], (uint64_t)query[7], &work, &answer);
        for (int i = 0; i < ABORTSAFE_THRUSTERS; i++) throttles += (double)answer.throttle[i] * (double)(1ULL << i);
        if (verdict != answer.verdict || throttles != (double)answer.firing) return 1;
        const double allowed = (double)(ABORTSAFE_OPERATIONS_ONCE + work.screened * ABORTSAFE_OPERATIONS_EACH_ABORT +
                                        work.proofs * ABORTSAFE_OPERATIONS_EACH_PROOF +
                                        work.planes * ABORTSAFE_OPERATIONS_EACH_PLANE +
                                        (verdict != ABORTSAFE_SAFE) * ABORTSAFE_OPERATIONS_NOT_SAFE);
        const double row[] = {(double)verdict, (double)answer.reason, answer.start_s, answer.end_s, throttles,
                              (double)answer.clearance_m, (double)answer.zone, (double)answer.time_s,
                              allowed, (double)ABORTSAFE_WORST_OPERATIONS};
        fwrite(row, sizeof row, 1, stdout);
    }
    return 0;
}
