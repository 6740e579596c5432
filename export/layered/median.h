#ifndef LFPAE_MEDIAN_H
#define LFPAE_MEDIAN_H

#include "arithmetic.h"
#include "model.h"

/* Across channels, to within a 16th. Bisection needs no memory. */
static inline int64_t median(const int64_t values[LFPAE_CHANNELS])
{
    int64_t low = values[0], high = values[0];
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
        low = smaller(low, values[c]);
        high = larger(high, values[c]);
    }
    while (high - low > magnitude(low) >> 4) {
        const int64_t middle = low + ((high - low) >> 1);
        int32_t above = 0;
        for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
            above += values[c] > middle;
        if (2 * above > LFPAE_CHANNELS)
            low = middle + 1;
        else
            high = middle;
    }
    return high;
}

#endif
