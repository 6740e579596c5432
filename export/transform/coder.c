#include "coder.h"

#include "arithmetic.h"

enum { LEAST_CAP_BYTES = 2, MOST_ATTEMPTS = 9 };

/* Rate control's bytes and step indices have 12 bits of fraction. */
#define ONE INT64_C(4096)
#define COARSEST ((LFPAE_EMPTY_STEP - 1) * ONE)
/* How full the buffer is at rest, and the step indices from an empty one to a full one. */
#define REST (ONE / 4)
#define PRESSURE 10

/* An octave of step about halves a packet. Where it does not, the stride doubles. */
static int64_t stride(int64_t more, int64_t fewer, int attempt)
{
    return larger(smaller(LFPAE_OCTAVE * (more - fewer) / fewer, 3 * LFPAE_OCTAVE), 1 << attempt);
}

/* A payload of `most` bytes at most and, if the search from `step` finds one, `least` or more. */
static int32_t code_fitted(const lfpae_window *window, int32_t step, int64_t least, int64_t most)
{
    const int32_t none = LFPAE_EMPTY_STEP + 1;
    int32_t too_fine = -1, fits = none, length = 0;
    for (int attempt = 0; attempt < MOST_ATTEMPTS && fits - too_fine != 1; attempt++) {
        if (fits == none && attempt == MOST_ATTEMPTS - 1)
            step = LFPAE_EMPTY_STEP;
        length = lfpae_code_at_step(window, step);
        if (length <= most) {
            fits = step;
            if (length >= least)
                break;
            step = (int32_t)larger(step - stride(least, length, attempt), 0);
        } else {
            too_fine = step;
            if (attempt == 0) /* give up no more detail than the limit calls for */
                least = larger(least, most - most / 8);
            step = (int32_t)smaller(step + stride(length, most, attempt), LFPAE_EMPTY_STEP);
        }
        if (too_fine >= 0 && fits != none)
            step = (too_fine + fits) / 2;
    }
    /* Coding the best attempt again costs less than the memory to keep it. */
    return length <= most ? length : lfpae_code_at_step(window, fits);
}

/* A buffer that the link drains evenly, and a proportional-integral controller of its fill. */
static int32_t code_at_rate(lfpae_coder *coder, const lfpae_window *window, int64_t samples)
{
    const int64_t drained = LFPAE_RATE_SAMPLE_ALLOWANCE * samples / ONE;
    const int64_t least = (larger(drained - coder->fill, 0) + ONE - 1) / ONE;
    const int64_t room = (drained + LFPAE_RATE_CAPACITY - coder->fill) / ONE;
    const int64_t most = larger(LFPAE_CAP_BYTES ? smaller(room, LFPAE_CAP_BYTES) : room,
                                LEAST_CAP_BYTES);
    const int32_t length = code_fitted(window, coder->step_index, smaller(least, most), most);

    coder->fill = clamp(coder->fill + length * ONE - drained, 0, LFPAE_RATE_CAPACITY);
    const int64_t excess = coder->fill * ONE / LFPAE_RATE_CAPACITY - REST;
    const int64_t drift = magnitude(excess) * samples / LFPAE_RATE_BUFFER_SAMPLES;
    coder->level = clamp(coder->level + (excess > 0 ? drift : -drift), 0, COARSEST);
    const int64_t wanted = clamp(coder->level + PRESSURE * excess, 0, COARSEST);
    /* A change of step costs 6 or 12 bits, so the step stays until it is a whole index out. */
    if (magnitude(wanted - coder->step_index * ONE) >= ONE || wanted == 0)
        coder->step_index = (int32_t)((wanted + ONE / 2) / ONE);
    return length;
}

static void forget(lfpae_history *history)
{
    unsigned char *bytes = (unsigned char *)history;
    for (uint32_t i = 0; i < sizeof *history; i++)
        bytes[i] = 0;
    history->step_index = LFPAE_TRAINED_STEP;
}

void lfpae_start_coder(lfpae_coder *coder)
{
    coder->fill = LFPAE_RATE_CAPACITY * REST / ONE;
    coder->step_index = LFPAE_RATE_FIRST_STEP;
    coder->level = LFPAE_RATE_FIRST_STEP * ONE;
    coder->latest = 0;
}

int32_t lfpae_code_window(lfpae_coder *coder, const lfpae_graph *graph, bool opens_block,
                          int32_t samples, uint8_t *payload)
{
    lfpae_history *before = &coder->histories[coder->latest];
    coder->latest = !coder->latest;
    const lfpae_window window = {
        graph, before, &coder->histories[coder->latest], &coder->scratch, opens_block, payload};
    if (opens_block)
        forget(before);
    if (LFPAE_RATE_CONTROL)
        return code_at_rate(coder, &window, samples);
    if (LFPAE_CAP_BYTES)
        return code_fitted(&window, LFPAE_TRAINED_STEP, 0, LFPAE_CAP_BYTES);
    return lfpae_code_at_step(&window, LFPAE_TRAINED_STEP);
}
