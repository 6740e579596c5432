/* The last layer, which brings every sample within LFPAE_BOUND. Only a bounded encoder has it. */
#ifndef LFPAE_BOUND_H
#define LFPAE_BOUND_H

#include "packet.h"

/* Keeps the row in `decoded`, with the residual in `sent` if that was `coded`. */
void lfpae_keep_row(const lfpae_window *window, int32_t row, bool coded);

/* The plane of what the kept rows leave of the samples. */
void lfpae_put_samples(const lfpae_window *window, lfpae_range_coder *coder);

#endif
