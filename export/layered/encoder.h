/* From samples to link packets, with no heap, no floats and no C library. One build takes any
 * parameter image within the limits in model.h. No two calls on an encoder may overlap. */
#ifndef LFPAE_ENCODER_H
#define LFPAE_ENCODER_H

#ifdef __cplusplus
extern "C" {
#endif

#include "coder.h"
#include "link.h"

/* All that the encoder writes to. Make it static: it is too large for most stacks. */
typedef struct {
    /* These stay 0: nothing here clips. */
    struct {
        uint32_t clipped_inputs, clipped_activations;
    } graph;
    /* An accepted image that waits for the next block. Until this is null, both images are in use.
     */
    const lfpae_header *next_image;
    int32_t held_samples, mark_bytes;
    lfpae_link link;
    lfpae_coder coder;
#if LFPAE_HOLDS_SAMPLES
    int16_t counts[LFPAE_MAX_WINDOW * LFPAE_LANES];
#if LFPAE_BLANKING
    uint32_t blank[LFPAE_MAX_WINDOW * LFPAE_MASK_WORDS];
#endif
#endif
} lfpae_encoder;

/* Starts a stream with the image that model.c builds in, as boot 0. */
lfpae_verdict lfpae_start(lfpae_encoder *encoder);

/* Starts a stream. A receiver tells one start from another by `boot`, so count them if you can.
 * The image must be aligned to 4 bytes, and stay as it is while it is in use. If it is refused,
 * the encoder gives no packets. */
lfpae_verdict lfpae_start_image(lfpae_encoder *encoder, const void *image, uint32_t bytes,
                                uint32_t boot);

/* Changes to an image when a block's first window is next encoded. If it is refused, nothing
 * changes. */
lfpae_verdict lfpae_update(lfpae_encoder *encoder, const void *image, uint32_t bytes);

#if LFPAE_HOLDS_SAMPLES
/* Takes one sample of each of the image's channels. If that ends a window, it encodes the window.
 */
lfpae_packet lfpae_push(lfpae_encoder *encoder, const int16_t *counts);

#if LFPAE_BLANKING
/* The same, where bit c % 32 of blank[c / 32] says that channel c is spoiled. */
lfpae_packet lfpae_push_blanked(lfpae_encoder *encoder, const int16_t *counts,
                                const uint32_t *blank);
#endif

/* Ends the stream, and encodes a last partial window. Start again before pushing again. */
lfpae_packet lfpae_flush(lfpae_encoder *encoder);
#endif

/* For a caller with its own buffer, in place of pushes. `counts` is a whole window, aligned to 4
 * bytes, with samples LFPAE_LANES apart; `blank` is null, or LFPAE_MASK_WORDS for each sample. Both
 * may be changed, and are free on return, unless there is an error bound. Only the last window may
 * have fewer `samples`, and then `counts` must hold the rest of the window before it. */
void lfpae_take_window(lfpae_encoder *encoder, int16_t *counts, uint32_t *blank, int32_t samples);

/* Encodes the window that was taken. */
lfpae_packet lfpae_encode_window(lfpae_encoder *encoder);

/* After the last window: call it until it gives no packet. These carry the last windows' parity. */
lfpae_packet lfpae_close(lfpae_encoder *encoder);

#ifdef __cplusplus
}
#endif

#endif
