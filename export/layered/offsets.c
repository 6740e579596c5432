#include "offsets.h"

#include "median.h"
#include "residual.h"
#include "scales.h"
#include "spatial.h"

enum { SLOWEST_SHIFT = 4 };
/* What is taken for a jump, and how far an offset is out before it is sent. */
#define JUMP (INT64_C(12) * LFPAE_DRIFT)
#define MOVED (INT64_C(4) * LFPAE_DRIFT)

/* A running mean. A jump is followed at once if it lasts, and otherwise hardly at all. */
void lfpae_track_offsets(lfpae_coder *coder, const int32_t row[LFPAE_CHANNELS])
{
    lfpae_tracker *tracker = &coder->tracker;
    int64_t *away = coder->work.planning.values;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        away[c] = (int64_t)row[c] - lfpae_coder_means[c] - tracker->slow[c];
    const int64_t shared = median(away), shift = bit_length((uint32_t)tracker->windows);
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        const int64_t own = away[c] - shared;
        const bool lasts = magnitude(own) > larger(JUMP, 4 * magnitude(own - tracker->last[c]));
        const int64_t slowly = shift_down(saturate(own, JUMP) + (1 << shift >> 1), shift);
        const int64_t change = lasts || !tracker->windows ? own : slowly;
        tracker->slow[c] += (int32_t)(change + shift_down(shared, shift));
        tracker->last[c] = (int32_t)(own - change);
    }
    tracker->windows += shift < SLOWEST_SHIFT;
}

/* What all channels share costs one component little, so it does not count. */
static bool has_moved(int64_t move, int64_t shared)
{
    return smaller(magnitude(move - shared), magnitude(move)) > MOVED;
}

void lfpae_plan_moves(lfpae_coder *coder, const int32_t offsets[LFPAE_CHANNELS], int64_t most_bits)
{
    lfpae_plan *plan = &coder->plan;
    int64_t *moves = coder->work.planning.values;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        moves[c] = coder->tracker.slow[c] - offsets[c];
    const int64_t shared = median(moves);
    int32_t moved = 0;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        moved += has_moved(moves[c], shared);
    plan->offset_step = -1;
    if (!moved)
        return;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        if (4 * moved < LFPAE_CHANNELS && !has_moved(moves[c], shared))
            moves[c] = 0;
    for (int32_t i = coder->step_index + LFPAE_OCTAVE; i < LFPAE_EMPTY_STEP; i += LFPAE_OCTAVE) {
        const int32_t step = step_size(i) >> LFPAE_FRACTION_BITS;
        int32_t eighths = 0;
        for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
            eighths += lfpae_estimated_bits(moves[c], step, eighths);
        if (eighths >> 3 > most_bits)
            continue;
        for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
            if ((plan->moves[c] = lfpae_level(moves[c], step, 8)))
                plan->offset_step = i;
        return;
    }
}

int32_t lfpae_moved_offset(const lfpae_plan *plan, const int32_t offsets[LFPAE_CHANNELS], int32_t c)
{
    if (plan->offset_step < 0)
        return offsets[c];
    const int64_t step = step_size(plan->offset_step) >> LFPAE_FRACTION_BITS;
    return (int32_t)saturate(offsets[c] + plan->moves[c] * step, 2 * LFPAE_LARGEST_ROW);
}
