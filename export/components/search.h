/* Finds the step at which a window's payload has a wanted size. */
#ifndef LFPAE_SEARCH_H
#define LFPAE_SEARCH_H

#include <stdint.h>

/* An empty packet holds only its step. */
enum { LFPAE_LEAST_CAP_BYTES = 2, LFPAE_MOST_ATTEMPTS = 9 };
#define LFPAE_LONGEST_LIMIT ((INT32_C(1) << 28) - 1)

/* Each transform defines these two. The length need be exact only below four times the limit. */
typedef struct lfpae_window lfpae_window;
int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index);

/* A payload of `most` bytes at most and, if the search from `step` finds one, `least` or more.
 * It is the last one that was coded. */
int32_t lfpae_code_fitted(const lfpae_window *window, int32_t step, int32_t least, int32_t most);

/* By how many indices to move, from a length of `more` bytes to one of `fewer`, or back. */
int32_t lfpae_stride(int32_t more, int32_t fewer, int attempt);

#endif
