/* From samples to link packets, with no heap, no floats and no C library. */
#ifndef LFPAE_ENCODER_H
#define LFPAE_ENCODER_H

#ifdef __cplusplus
extern "C" {
#endif

#include "coder.h"
#include "graph.h"
#include "packet.h"

/* A sequence number and a length of up to 4 bytes before the payload, and a CRC after it. */
#define LFPAE_HEADER_BYTES 6
#define LFPAE_PACKET_BYTES (LFPAE_HEADER_BYTES + LFPAE_PAYLOAD_BYTES + 2)

/* All that the encoder writes to. Make it static: it is too large for most stacks. */
typedef struct {
    lfpae_graph graph;
    lfpae_coder coder;
    int32_t held_samples, sequence;
    uint8_t packet[LFPAE_PACKET_BYTES];
} lfpae_encoder;

/* Starts a stream. */
void lfpae_start(lfpae_encoder *encoder);

/* Takes one sample of every channel. If that ends a window, it encodes the window. */
lfpae_packet lfpae_push(lfpae_encoder *encoder, const int16_t counts[LFPAE_CHANNELS]);

/* Ends the stream, and encodes a last partial window. Call lfpae_start before pushing again. */
lfpae_packet lfpae_flush(lfpae_encoder *encoder);

#ifdef __cplusplus
}
#endif

#endif
