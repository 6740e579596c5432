/* Finds the step at which a window's payload has a wanted size. */
#ifndef LFPAE_SEARCH_H
#define LFPAE_SEARCH_H

#include <stdint.h>

/* An empty packet holds only its step. */
enum { LFPAE_LEAST_CAP_BYTES = 2 };

/* Each transform defines these two. If the length that it gives exceeds LFPAE_PAYLOAD_BYTES, the
 * payload is not usable. */
typedef struct lfpae_window lfpae_window;
int32_t lfpae_code_at_step(const lfpae_window *window, int32_t step_index);

/* A payload of `most` bytes at most and, if the search from `step` finds one, `least` or more.
 * It is the last one that was coded. */
int32_t lfpae_code_fitted(const lfpae_window *window, int32_t step, int64_t least, int64_t most);

#endif
