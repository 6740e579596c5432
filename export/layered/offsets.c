/* Follows each channel's slow offset, and decides when the decoder should be told of it. */
#include "stages.h"

/* In drifts: what is taken for a jump, and how far an offset is out before it is sent. */
enum { JUMP = 12, MOVED = 4 };
enum { SLOWEST_SHIFT = 4 };

/* To within a 16th. Bisection needs no memory. */
static int32_t median(const int32_t *values, int32_t count)
{
    int32_t low = values[0], high = values[0];
    for (int32_t c = 1; c < count; c++) {
        low = min32(low, values[c]);
        high = max32(high, values[c]);
    }
    while (high - low > abs32(low) >> 4) {
        const int32_t middle = low + ((high - low) >> 1);
        uint32_t above = 0;
        for (int32_t c = 0; c < count; c++)
            above += (uint32_t)(middle - values[c]) >> 31;
        if (2 * above > (uint32_t)count)
            low = middle + 1;
        else
            high = middle;
    }
    return high;
}

/* A running mean. A jump is followed at once if it lasts, and otherwise hardly at all. */
void lfpae_track_offsets(lfpae_coder *coder)
{
    const lfpae_parameters *p = &coder->parameters;
    lfpae_tracker *tracker = &coder->tracker;
    int32_t *away = coder->plan.moves;
    for (int32_t c = 0; c < p->channels; c++)
        away[c] = coder->rows[c] - p->means[c] - tracker->slow[c];
    const int32_t shared = median(away, p->channels), jump = JUMP * p->header->drift;
    const int32_t shift = min32(bit_length((uint32_t)tracker->windows), SLOWEST_SHIFT + pace(p));
    for (int32_t c = 0; c < p->channels; c++) {
        const int32_t own = away[c] - shared;
        const bool lasts = abs32(own) > max32(jump, 4 * abs32(own - tracker->last[c]));
        const int32_t slowly = (saturate32(own, jump) + (1 << shift >> 1)) >> shift;
        const int32_t change = lasts || !tracker->windows ? own : slowly;
        tracker->slow[c] += change + (shared >> shift);
        tracker->last[c] = own - change;
    }
    tracker->windows = min32(tracker->windows + 1, INT32_C(1) << 16);
}

/* What all channels share costs one component little, so it does not count. */
static bool has_moved(int32_t move, int32_t shared, int32_t limit)
{
    return abs32(move) > limit && abs32(move - shared) > limit;
}

void lfpae_plan_moves(lfpae_coder *coder, int32_t most_bits)
{
    const int32_t count = coder->parameters.channels;
    const int32_t limit = MOVED * coder->parameters.header->drift;
    lfpae_plan *plan = &coder->plan;
    int32_t *moves = plan->moves, moved = 0, largest = 0;
    for (int32_t c = 0; c < count; c++) {
        moves[c] = coder->tracker.slow[c] - coder->block.offsets[c];
        largest = max32(largest, abs32(moves[c]));
    }
    plan->offset_step = -1;
    if (largest <= limit)
        return;
    const int32_t shared = median(moves, count);
    for (int32_t c = 0; c < count; c++)
        moved += has_moved(moves[c], shared, limit);
    if (!moved)
        return;
    for (int32_t c = 0; c < count; c++)
        if (4 * moved < count && !has_moved(moves[c], shared, limit))
            moves[c] = 0;
    for (int32_t i = coder->rate.step + LFPAE_OCTAVE; i < LFPAE_EMPTY_STEP; i += LFPAE_OCTAVE) {
        const int32_t step = step_size(i) >> LFPAE_FRACTION_BITS;
        const int32_t log_step = log_scale((uint32_t)step);
        int32_t eighths = 0;
        for (int32_t c = 0; c < count && eighths >> 3 <= most_bits; c++)
            eighths += estimated_bits(moves[c], step, log_step, eighths);
        if (eighths >> 3 > most_bits)
            continue;
        for (int32_t c = 0; c < count; c++)
            if ((moves[c] = level_of(moves[c], step, 8)))
                plan->offset_step = i;
        return;
    }
}

int32_t lfpae_moved_offset(const lfpae_coder *coder, int32_t c)
{
    const lfpae_plan *plan = &coder->plan;
    if (plan->offset_step < 0)
        return coder->block.offsets[c];
    const int32_t step = step_size(plan->offset_step) >> LFPAE_FRACTION_BITS;
    return saturate32(coder->block.offsets[c] + plan->moves[c] * step, 2 * LFPAE_LARGEST_ROW);
}
