/* A last partial window is filled by mirroring its block about the block's end. */
#ifndef LFPAE_MIRROR_H
#define LFPAE_MIRROR_H

#include <stdbool.h>
#include <stdint.h>

/* Where sample `to` comes from, in a window of which `held` have come. Past twice that, the mirror
 * shows the window before, whose end still lies there: those samples swap, each pair once. */
static inline int32_t mirrored(int32_t to, int32_t held, int32_t window, bool opens_block,
                               bool *swaps)
{
    const int32_t phase = to % (2 * held);
    if ((*swaps = to >= 2 * held && !opens_block))
        return window - 1 - (to - 2 * held);
    return phase < held ? phase : 2 * held - 1 - phase;
}

#endif
