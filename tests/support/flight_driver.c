/* Judges queries by an image: flight_driver IMAGE QUERIES ANSWERS. support/flight_code.py names the columns.
 * It exits with 10 + the status if the image is refused, and with 2 if its self-test fails. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "abortsafe_lookup.h"

#ifndef METER /* a count that runs on while a query is judged, such as a clock */
#define METER() 0.0
#endif

enum { PHASE = 6, BY_TIME, FAILED, STUCK, BUDGET, ATTITUDE, BOUND = ATTITUDE + 5, COVARIANCE = BOUND + 7,
       DEGRADED = COVARIANCE + 37, PROBE = DEGRADED + ABORTSAFE_THRUSTERS, COLUMNS };

static abortsafe_work work;

/* Each optional input follows a flag that says whether it is given. */
static const double *optional(const double *flag) { return *flag != 0 ? flag + 1 : NULL; }

static void put(FILE *file, double value) { fwrite(&value, sizeof value, 1, file); }

static int judge_row(const abortsafe_tables *tables, const double *row, FILE *out)
{
    abortsafe_query query;
    abortsafe_answer answer;
    double commands[ABORTSAFE_THRUSTERS];
    memset(&query, 0, sizeof query);
    memcpy(query.state, row, sizeof query.state);
    memcpy(query.degraded, row + DEGRADED, sizeof query.degraded);
    query.by_time = row[BY_TIME] != 0;
    *(query.by_time ? &query.time_s : &query.anomaly_deg) = row[PHASE];
    query.failed = (uint64_t)row[FAILED];
    query.stuck = (uint64_t)row[STUCK];
    query.budget = (int32_t)row[BUDGET];
    query.attitude = optional(row + ATTITUDE);
    query.error_bound = optional(row + BOUND);
    query.covariance = optional(row + COVARIANCE);
    /* All ones is NaN, so anything that is read before it is written shows in the answer. */
#ifndef TIMED
    memset((void *)&work, 0xff, sizeof work);
#endif
    memset((void *)&answer, 0xff, sizeof answer);
    const double before = METER();
    const abortsafe_verdict verdict = abortsafe_judge(tables, &query, &work, &answer);
    const double metered = METER() - before;
    abortsafe_throttles_at(&answer, row[PROBE], commands);
    const double first[] = {verdict, answer.reason, answer.start_s, answer.end_s, (double)answer.firing,
                            answer.clearance_m, answer.zone, answer.time_s, answer.risk, answer.burns,
                            work.spent, work.proofs, metered};
    fwrite(first, sizeof first, 1, out);
    for (int i = 0; i < 9; i++) put(out, answer.body_axes[i / 3][i % 3]);
    for (int i = 0; i < ABORTSAFE_THRUSTERS; i++) put(out, commands[i]);
    return verdict == answer.verdict;
}

int main(int count, char **arguments)
{
    FILE *source = count == 4 ? fopen(arguments[1], "rb") : NULL;
    if (source == NULL) return 1;
    FILE *queries = fopen(arguments[2], "rb"), *answers = fopen(arguments[3], "wb");
    fseek(source, 0, SEEK_END);
    const size_t bytes = (size_t)ftell(source);
    void *image = malloc(bytes);
    rewind(source);
    if (queries == NULL || answers == NULL || fread(image, 1, bytes, source) != bytes) return 1;

    abortsafe_tables tables;
    abortsafe_about about;
    const abortsafe_status status = abortsafe_load(&tables, image, bytes);
    int result = status == ABORTSAFE_IMAGE_WHOLE && abortsafe_describe(&tables, &about) ? 0 : 10 + (int)status;
    for (int number = 0; result == 0 && number < about.cases; number++)
        if (!abortsafe_self_test(&tables, number, &work)) result = 2;
    double row[COLUMNS];
    while (result == 0 && fread(row, sizeof row, 1, queries) == 1)
        if (!judge_row(&tables, row, answers)) result = 3;
    free(image);
    return fclose(source) | fclose(queries) | fclose(answers) | result;
}
