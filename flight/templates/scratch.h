/* Written by `abortsafe export --format c`. Do not edit: export again.
 *
 * The layout of a workspace, which a caller needs only for its size. The capacities are the most that an
 * image may hold.
 */
#ifndef ABORTSAFE_SCRATCH_H
#define ABORTSAFE_SCRATCH_H

#include <stdint.h>

$capacities
$structures

#endif
