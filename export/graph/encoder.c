#include "encoder.h"

#include "framing.h"
#include "mirror.h"

/* The build fails here if the encoder is larger than model.h states. */
typedef char state_is_as_stated[sizeof(lfpae_encoder) <= LFPAE_STATE_BYTES ? 1 : -1];

static const lfpae_packet no_packet = {0, 0};

/* Writes the framing around a payload that is already in place. */
static lfpae_packet frame(uint8_t *payload, int32_t length, int32_t sequence)
{
    const int32_t length_bytes = varint_bytes((uint32_t)length);
    uint8_t *start = payload - length_bytes - 2;
    put_varint(put_number(start, (uint32_t)sequence, 2), (uint32_t)length);
    put_number(payload + length, crc16(0xFFFF, start, 2 + length_bytes + length), 2);
    return (lfpae_packet){start, 2 + length_bytes + length + 2};
}

static bool opens_block(const lfpae_encoder *encoder)
{
    return encoder->sequence % LFPAE_BLOCK_WINDOWS == 0;
}

static lfpae_packet encode_window(lfpae_encoder *encoder)
{
    uint8_t *payload = encoder->packet + LFPAE_HEADER_BYTES;
    lfpae_run_graph(&encoder->graph, opens_block(encoder));
    const int32_t length = lfpae_code_window(&encoder->coder, &encoder->graph, opens_block(encoder),
                                             encoder->held_samples, payload);
    const lfpae_packet packet = frame(payload, length, encoder->sequence);
    encoder->held_samples = 0;
    encoder->sequence = (encoder->sequence + 1) % LFPAE_SEQUENCE_PERIOD;
    return packet;
}

/* Fills the window by mirroring its block about the block's end. */
static void mirror(lfpae_encoder *encoder)
{
    lfpae_graph *graph = &encoder->graph;
    const int32_t held = encoder->held_samples;
    for (int32_t to = held; to < LFPAE_WINDOW_SAMPLES; to++) {
        bool swaps;
        const int32_t from = mirrored(to, held, LFPAE_WINDOW_SAMPLES, opens_block(encoder), &swaps);
        if (swaps && from <= to)
            break;
        for (int32_t c = 0; c < LFPAE_CHANNELS; c++) {
            const int32_t here = to * LFPAE_CHANNELS + c, there = from * LFPAE_CHANNELS + c;
            const int32_t value = lfpae_count(graph, there);
            if (swaps)
                lfpae_set_count(graph, there, lfpae_count(graph, here));
            lfpae_set_count(graph, here, value);
        }
    }
}

void lfpae_start(lfpae_encoder *encoder)
{
    encoder->held_samples = encoder->sequence = 0;
    encoder->graph.clipped_inputs = encoder->graph.clipped_activations = 0;
    lfpae_start_coder(&encoder->coder);
}

lfpae_packet lfpae_push(lfpae_encoder *encoder, const int16_t counts[LFPAE_CHANNELS])
{
    const int32_t first = encoder->held_samples++ * LFPAE_CHANNELS;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        lfpae_set_count(&encoder->graph, first + c, counts[c]);
    return encoder->held_samples < LFPAE_WINDOW_SAMPLES ? no_packet : encode_window(encoder);
}

lfpae_packet lfpae_flush(lfpae_encoder *encoder)
{
    if (!encoder->held_samples)
        return no_packet;
    mirror(encoder);
    return encode_window(encoder);
}
