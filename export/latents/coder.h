/* An autoencoder's payload: its latents, packed or range coded. It keeps nothing between windows.
 */
#ifndef LFPAE_CODER_H
#define LFPAE_CODER_H

#include "graph.h"

typedef struct {
    uint8_t unused; /* C99 has no empty structures */
} lfpae_coder;

static inline void lfpae_start_coder(lfpae_coder *coder)
{
    coder->unused = 0;
}

/* Writes the payload for the graph's output, of a window with `samples`, and gives its length. */
int32_t lfpae_code_window(lfpae_coder *coder, const lfpae_graph *graph, bool opens_block,
                          int32_t samples, uint8_t *payload);

#endif
