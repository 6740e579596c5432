#include "search.h"

#include "scales.h"

/* An octave of step about halves a packet. Where it does not, the stride doubles. */
int32_t lfpae_stride(int32_t more, int32_t fewer, int attempt)
{
    const uint32_t excess = (uint32_t)(more - fewer), size = (uint32_t)fewer;
    const uint32_t eighths = LFPAE_OCTAVE * (excess / size) + LFPAE_OCTAVE * (excess % size) / size;
    return max32(excess / size < 3 ? (int32_t)eighths : 3 * LFPAE_OCTAVE, 1 << attempt);
}

/* It strides until it has passed the wanted size, then bisects. */
int32_t lfpae_code_fitted(const lfpae_window *window, int32_t step, int32_t least, int32_t most)
{
    const int32_t none = LFPAE_EMPTY_STEP + 1;
    int32_t too_fine = -1, fits = none, length = 0;
    for (int attempt = 0; attempt < LFPAE_MOST_ATTEMPTS && fits - too_fine != 1; attempt++) {
        if (fits == none && attempt == LFPAE_MOST_ATTEMPTS - 1)
            step = LFPAE_EMPTY_STEP;
        length = lfpae_code_at_step(window, step);
        if (length <= most) {
            fits = step;
            if (length >= least)
                break;
            step = max32(step - lfpae_stride(least, length, attempt), 0);
        } else {
            too_fine = step;
            if (attempt == 0) /* give up no more detail than the limit calls for */
                least = max32(least, most - (most >> 3));
            step = min32(step + lfpae_stride(length, most, attempt), LFPAE_EMPTY_STEP);
        }
        if (too_fine >= 0 && fits != none)
            step = (too_fine + fits) >> 1;
    }
    /* Coding the best attempt again costs less than the memory to keep it. */
    return length <= most ? length : lfpae_code_at_step(window, fits);
}
