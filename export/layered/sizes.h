/* What follows from a build's limits. model.h has the limits, and -D overrides them. */
#ifndef LFPAE_SIZES_H
#define LFPAE_SIZES_H

#include <stdbool.h>
#include <stdint.h>

#include "model.h"

/* Channels are padded to a multiple of 8. This many lie between one row and the next. */
#define LFPAE_PADDED(channels) (((channels) + 7) / 8 * 8)
#define LFPAE_LANES LFPAE_PADDED(LFPAE_MAX_CHANNELS)
/* How many channels may be isolated. */
#ifndef LFPAE_SLOTS
#define LFPAE_SLOTS                                                                                \
    (LFPAE_MAX_CHANNELS < 8 ? 1 : LFPAE_MAX_CHANNELS > 256 ? 32 : LFPAE_MAX_CHANNELS / 8)
#endif
/* A mask has bit c % 32 of word c / 32 for channel c. */
#define LFPAE_MASK_WORDS ((LFPAE_MAX_CHANNELS + 31) / 32)

#endif
