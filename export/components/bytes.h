/* memcpy and memset, since there may be no C library. */
#ifndef LFPAE_BYTES_H
#define LFPAE_BYTES_H

#include <stdint.h>

static inline void copy_bytes(void *target, const void *source, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        ((unsigned char *)target)[i] = ((const unsigned char *)source)[i];
}

static inline void clear_bytes(void *target, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        ((unsigned char *)target)[i] = 0;
}

#endif
