#include "search.h"

#include "scales.h"

enum { MOST_ATTEMPTS = 9 };

/* An octave of step about halves a packet. Where it does not, the stride doubles. */
static int64_t stride(int64_t more, int64_t fewer, int attempt)
{
    const int64_t excess = smaller(more - fewer, 3 * fewer);
    return larger(divide_32(LFPAE_OCTAVE * excess, fewer), 1 << attempt);
}

/* It strides until it has passed the wanted size, then bisects. */
int32_t lfpae_code_fitted(const lfpae_window *window, int32_t step, int64_t least, int64_t most)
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
