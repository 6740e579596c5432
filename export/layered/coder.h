/* The layered transform's payload: at a fixed step, or as rate control and the cap call for. */
#ifndef LFPAE_CODER_H
#define LFPAE_CODER_H

#include "state.h"

/* The fewest and the most bytes for a payload, and the usual number; 0 for no limit. */
typedef struct {
    int32_t least, most, usual;
} lfpae_limits;

/* Starts afresh with an image that was accepted. It keeps the buffer's `fill` and `owed`. */
void lfpae_start_coder(lfpae_coder *coder, const lfpae_header *image);

/* Takes a whole window to its rows. */
void lfpae_analyse(lfpae_coder *coder, const int16_t *counts, int32_t samples, bool opens_block);

/* For the window in hand, with the framing that `coder->rate` states. */
void lfpae_find_limits(const lfpae_coder *coder, lfpae_limits *limits);

/* Writes the payload of the window in hand, and `coder->errors`. Gives its length. */
int32_t lfpae_code_window(lfpae_coder *coder, uint8_t *payload);

/* Under a link's rate: what it could send at once. */
int32_t lfpae_spare_bytes(const lfpae_coder *coder);

#ifdef LFPAE_TRACE
/* Yours to define. It is shown every value of the integer graph's output, in order, as layer 0. */
void lfpae_trace(int32_t layer, int32_t value);
#endif

#endif
