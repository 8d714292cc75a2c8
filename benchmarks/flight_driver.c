/* Times each query of flight_tables.py in CPU time. Reads eight doubles a query, and writes two. */
#define _POSIX_C_SOURCE 200809L
#include <stdio.h>
#include <time.h>

#include "abortsafe_lookup.h"

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

int main(void)
{
    static abortsafe_work work;
    double query[8]; /* state, anomaly, mask */
    double overhead = 1;
    for (int i = 0; i < 1000; i++) { /* the least that reading the clock itself takes */
        const double start = now(), taken = now() - start;
        if (taken < overhead) overhead = taken;
    }
    while (fread(query, sizeof query, 1, stdin) == 1) {
        abortsafe_real state[6];
        abortsafe_answer answer;
        double result[2]; /* 1 if safe, seconds */
        for (int i = 0; i < 6; i++) state[i] = (abortsafe_real)query[i];
        const double start = now();
        abortsafe_check(state, (abortsafe_real)query[6], (uint64_t)query[7], &work, &answer);
        result[1] = now() - start - overhead;
        result[0] = answer.verdict == ABORTSAFE_SAFE;
        fwrite(result, sizeof result, 1, stdout);
    }
    return 0;
}
