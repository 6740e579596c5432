#include "coder.h"

#include "scales.h"
#include "search.h"

/* Rate control's bytes and step indices have 12 bits of fraction. */
#define ONE INT64_C(4096)
#define COARSEST ((LFPAE_EMPTY_STEP - 1) * ONE)
/* How full the buffer is at rest, and the step indices from an empty one to a full one. */
#define REST (ONE / 4)
#define PRESSURE 10

/* A buffer that the link drains evenly, and a proportional-integral controller of its fill. */
static int32_t code_at_rate(lfpae_coder *coder, const lfpae_window *window, int64_t samples)
{
    const int64_t drained = LFPAE_RATE_SAMPLE_ALLOWANCE * samples / ONE;
    const int64_t least = (larger(drained - coder->fill, 0) + ONE - 1) / ONE;
    const int64_t room = (drained + LFPAE_RATE_CAPACITY - coder->fill) / ONE;
    const int64_t most = larger(LFPAE_CAP_BYTES ? smaller(room, LFPAE_CAP_BYTES) : room,
                                LFPAE_LEAST_CAP_BYTES);
    const int32_t held = (int32_t)smaller(most, LFPAE_LONGEST_LIMIT);
    const int32_t length =
        lfpae_code_fitted(window, coder->step_index, (int32_t)smaller(least, held), held);

    coder->fill = clamp(coder->fill + length * ONE - drained, 0, LFPAE_RATE_CAPACITY);
    const int64_t excess = divide_64(coder->fill * ONE, LFPAE_RATE_CAPACITY) - REST;
    const int64_t drift = divide_64(magnitude(excess) * samples, LFPAE_RATE_BUFFER_SAMPLES);
    coder->level = clamp(coder->level + (excess > 0 ? drift : -drift), 0, COARSEST);
    const int64_t wanted = clamp(coder->level + PRESSURE * excess, 0, COARSEST);
    /* A change of step costs 6 or 12 bits, so the step stays until it is a whole index out. */
    if (magnitude(wanted - coder->step_index * ONE) >= ONE || wanted == 0)
        coder->step_index = (int32_t)((wanted + ONE / 2) / ONE);
    return length;
}

void lfpae_start_coder(lfpae_coder *coder)
{
    coder->fill = LFPAE_RATE_CAPACITY * REST / ONE;
    coder->step_index = LFPAE_RATE_FIRST_STEP;
    coder->level = LFPAE_RATE_FIRST_STEP * ONE;
    coder->latest = 0;
}

/* The last window's coefficients move to the front, where the predictor reads them. */
static void start_window(lfpae_coder *coder, lfpae_history *before, bool opens_block)
{
    for (int32_t j = 0; j < LFPAE_COEFFICIENTS; j++)
        coder->decoded[j] = opens_block ? 0 : coder->decoded[LFPAE_COEFFICIENTS + j];
    if (!opens_block)
        return;
    for (int32_t i = 0; i < LFPAE_CONTEXT_SUMS; i++)
        before->contexts[i] = 0;
    before->step_index = LFPAE_TRAINED_STEP;
}

int32_t lfpae_code_window(lfpae_coder *coder, const lfpae_graph *graph, bool opens_block,
                          int32_t samples, uint8_t *payload)
{
    lfpae_history *before = &coder->histories[coder->latest];
    coder->latest = !coder->latest;
    lfpae_history *after = &coder->histories[coder->latest];
    const lfpae_window window = {
        graph, before, after, coder->decoded, &coder->scratch, opens_block, payload};
    start_window(coder, before, opens_block);
    if (LFPAE_RATE_CONTROL)
        return code_at_rate(coder, &window, samples);
    if (LFPAE_CAP_BYTES)
        return lfpae_code_fitted(&window, LFPAE_TRAINED_STEP, 0, LFPAE_CAP_BYTES);
    return lfpae_code_at_step(&window, LFPAE_TRAINED_STEP);
}
