/* One window of the one-layer transform: its components, and the rows that spill. */
#ifndef LFPAE_WINDOW_H
#define LFPAE_WINDOW_H

#include "components.h"

struct lfpae_window {
    lfpae_components components;
    uint8_t *payload;
};

#endif
