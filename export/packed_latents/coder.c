#include "coder.h"

int32_t lfpae_code_window(lfpae_coder *coder, const lfpae_graph *graph, bool opens_block,
                          int32_t samples, uint8_t *payload)
{
    /* A partial window sends only the frames that it reaches. */
    const int32_t latents = ((samples - 1) / LFPAE_FRAME_SAMPLES + 1) * LFPAE_FRAME_LATENTS;
    int32_t length = 0;
    int free_bits = 0;
    (void)coder;
    (void)opens_block;
    for (int32_t i = 0; i < latents; i++) {
        const uint32_t word = (uint32_t)lfpae_output(graph, i);
        for (int bit = LFPAE_LATENT_BITS - 1; bit >= 0; bit--) {
            if (!free_bits) {
                payload[length++] = 0;
                free_bits = 8;
            }
            payload[length - 1] |= (uint8_t)((word >> bit & 1) << --free_bits);
        }
    }
    return length;
}
