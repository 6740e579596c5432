/* Codes what the components miss. It finds its own scales, so it suits any signal and any step. */
#ifndef LFPAE_RESIDUAL_H
#define LFPAE_RESIDUAL_H

#include "state.h"

/* `rounding` is what is added before rounding down, in 16ths of a step. */
int32_t lfpae_level(int64_t value, int32_t step, int32_t rounding);

/* In eighths: about what a value costs in a series, after one that cost `before`. */
int32_t lfpae_estimated_bits(int64_t value, int32_t step, int32_t before);

/* Up to the last level that is not zero, each at the scale of those before it. Gives how many. */
int32_t lfpae_put_series(lfpae_range_coder *coder, const int32_t *levels, int32_t length);

/* A plane that is being written. The first three fields are the caller's; the rest start at 0. */
typedef struct {
    lfpae_range_coder *coder;
    lfpae_plane_memory *memory;
    /* If not null, the channels that it marks are left out. Their levels must be 0. */
    const uint8_t *skipped;
    /* A plane opens by saying whether it has any levels, so its first empty rows must wait. */
    int32_t waiting_rows;
    bool opened, last_coded;
} lfpae_plane;

/* `levels` is null for an empty row. */
void lfpae_put_row(lfpae_plane *plane, const int32_t *levels);

void lfpae_end_plane(lfpae_plane *plane);

#endif
