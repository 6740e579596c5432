/* What the layered coder's files ask of each other, in the order of a window's work. */
#ifndef LFPAE_STAGES_H
#define LFPAE_STAGES_H

#include "coder.h"
#include "search.h"
#include "spatial.h"

/* offsets.c: follows the slow offsets, and plans the moves that bring the decoder's to them. */
void lfpae_track_offsets(lfpae_coder *coder);
void lfpae_plan_moves(lfpae_coder *coder, int32_t most_bits);
/* Channel `c`'s offset once this window's moves are sent. */
int32_t lfpae_moved_offset(const lfpae_coder *coder, int32_t c);

/* isolation.c: hides up to `most` channels from the components. */
void lfpae_isolate(lfpae_coder *coder, int32_t most);
/* Sends a channel as it is, if that is cheaper than its distance from its prediction. Gives about
 * what it then costs, in eighths of a bit. */
int32_t lfpae_choose_form(lfpae_coder *coder, const lfpae_isolated *own, int32_t step_index);

/* payload.c: one attempt, which changes only what the next overwrites. */
void lfpae_put_payload(lfpae_coder *coder, lfpae_range_coder *out, int32_t step_index);

/* residual.c: `rounding` is what is added before rounding down, in 16ths of a step. */
static inline int32_t level_of(int32_t value, int32_t step, int32_t rounding)
{
    const uint32_t size = (uint32_t)(abs32(value) + (step * rounding >> 4));
    const int32_t level = size >= (uint32_t)step ? (int32_t)(size / (uint32_t)step) : 0;
    return value > 0 ? level : -level;
}

/* In eighths: about what a value costs in a series, after one that cost `before`. */
static inline int32_t estimated_bits(int32_t value, int32_t step, int32_t log_step, int32_t before)
{
    if (abs32(value) <= step >> 1)
        return 0;
    const int32_t above = log_scale((uint32_t)abs32(value)) - log_step;
    return above < -7 ? 0 : max32(above, 0) + (before ? 36 : 68);
}

/* Up to the last level that is not zero, each at the scale of those before it. Gives how many. */
int32_t lfpae_put_series(const lfpae_parameters *p, lfpae_range_coder *out, const int32_t *levels,
                         int32_t length);

/* A plane that is being written. */
typedef struct {
    const lfpae_parameters *parameters;
    lfpae_range_coder *out;
    lfpae_plane_memory *memory;
    /* If not null, the channels that it marks are left out. Their levels must be 0. */
    const uint8_t *skipped;
    /* A plane opens by saying whether it has any levels, so its first empty rows must wait. */
    int32_t waiting_rows;
    bool opened, last_coded;
} lfpae_plane;

/* Plane 0 is what the components leave of the rows, and plane 1 what all leave of the samples. */
void lfpae_start_plane(lfpae_plane *plane, lfpae_coder *coder, lfpae_range_coder *out, int number);
/* `levels` is null for an empty row. */
void lfpae_put_row(lfpae_plane *plane, const int32_t *levels);
void lfpae_end_plane(lfpae_plane *plane);

/* bound.c: a row gives way to what a decoder has of it, or of zeros if `made` is null. */
void lfpae_keep_row(lfpae_coder *coder, int32_t row, const int32_t *made);
void lfpae_put_samples(lfpae_coder *coder, lfpae_range_coder *out);

/* rate.c: takes in a payload that was sent, and chooses the next step. */
void lfpae_control_rate(lfpae_coder *coder, int32_t length);

#endif
