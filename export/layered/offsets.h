/* Follows each channel's slow offset, and decides when the decoder should be told of it. */
#ifndef LFPAE_OFFSETS_H
#define LFPAE_OFFSETS_H

#include "state.h"

void lfpae_track_offsets(lfpae_coder *coder, const int32_t row[LFPAE_CHANNELS]);

/* Plans the moves that bring the decoder's `offsets` to the tracked ones, in about `most_bits`. */
void lfpae_plan_moves(lfpae_coder *coder, const int32_t offsets[LFPAE_CHANNELS], int64_t most_bits);

/* Channel `c`'s offset, once the planned move is made. */
int32_t lfpae_moved_offset(const lfpae_plan *plan, const int32_t offsets[LFPAE_CHANNELS],
                           int32_t c);

#endif
