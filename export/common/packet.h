#ifndef LFPAE_PACKET_H
#define LFPAE_PACKET_H

#include <stdint.h>

/* `length` is 0 if there is no packet. The bytes lie in the encoder, until its next packet. */
typedef struct {
    const uint8_t *bytes;
    int32_t length;
} lfpae_packet;

#endif
