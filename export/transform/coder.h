/* The learned transform's payload, at the trained step or as rate control and the cap call for. */
#ifndef LFPAE_CODER_H
#define LFPAE_CODER_H

#include "window.h"

typedef struct {
    /* Rate control's buffer, in 4,096ths of a byte, and the step lately needed, in 4,096ths. */
    int64_t fill, level;
    int32_t step_index, latest;
    /* Each window reads the `latest` and writes the other. */
    lfpae_history histories[2];
    /* The last window's coefficients as a decoder has them, and then this one's. */
    int32_t decoded[2 * LFPAE_COEFFICIENTS];
    lfpae_scratch scratch;
} lfpae_coder;

void lfpae_start_coder(lfpae_coder *coder);

/* Writes the payload for the graph's output, of a window with `samples`, and gives its length. */
int32_t lfpae_code_window(lfpae_coder *coder, const lfpae_graph *graph, bool opens_block,
                          int32_t samples, uint8_t *payload);

#endif
