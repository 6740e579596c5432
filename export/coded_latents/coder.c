#include "coder.h"

#include "arithmetic.h"
#include "range_coder.h"

/* Of the group of latents that starts at `first`. */
static int32_t level_of(const lfpae_graph *graph, int32_t first, int32_t component)
{
    const int16_t *weights = &lfpae_coder_analysis[component * LFPAE_GROUP_LATENTS];
    const int32_t shift = lfpae_coder_shifts[component];
    int64_t sum = INT64_C(1) << shift >> 1;
    for (int32_t i = 0; i < LFPAE_GROUP_LATENTS; i++)
        sum += (int64_t)weights[i] * (lfpae_output(graph, first + i) - lfpae_coder_centre[i]);
    return (int32_t)saturate(sum >> shift, INT16_MAX);
}

int32_t lfpae_code_window(lfpae_coder *coder, const lfpae_graph *graph, bool opens_block,
                          int32_t samples, uint8_t *payload)
{
    lfpae_range_coder packet;
    lfpae_start_packet(&packet, payload, LFPAE_PAYLOAD_BYTES, INT32_MAX);
    (void)coder;
    (void)opens_block;
    (void)samples;
    for (int32_t group = 0; group < LFPAE_GROUPS; group++)
        for (int32_t k = 0; k < LFPAE_COMPONENTS; k++)
            lfpae_put_level(&packet,
                            &lfpae_coder_probabilities[LFPAE_UNARY_LIMIT * lfpae_coder_tables[k]],
                            lfpae_coder_raw_bits[k],
                            level_of(graph, group * LFPAE_GROUP_LATENTS, k));
    return lfpae_end_packet(&packet);
}
