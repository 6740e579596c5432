/* Writes one window's packet, a layer after another, and reconstructs it as a decoder will. */
#ifndef LFPAE_PACKET_H
#define LFPAE_PACKET_H

#include "search.h"
#include "state.h"

/* `before` is only read, so a window can be coded again at another step. */
struct lfpae_window {
    const lfpae_graph *graph;
    const lfpae_plan *plan;
    const lfpae_block *before;
    lfpae_block *after;
    lfpae_work *work;
    bool opens_block;
    /* Those after these only fill a last window. */
    int32_t samples;
    uint8_t *payload;
};

#endif
