/* The layered transform's payload: at a fixed step, or as rate control and the cap call for. */
#ifndef LFPAE_CODER_H
#define LFPAE_CODER_H

#include "state.h"

void lfpae_start_coder(lfpae_coder *coder);

/* Writes the payload for the graph's output, of a window with `samples`, and gives its length.
 * It changes that output. */
int32_t lfpae_code_window(lfpae_coder *coder, lfpae_graph *graph, bool opens_block, int32_t samples,
                          uint8_t *payload);

#endif
