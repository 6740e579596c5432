#include "encoder.h"

/* The build fails here if the encoder is larger than model.h states. */
typedef char state_is_as_stated[sizeof(lfpae_encoder) <= LFPAE_STATE_BYTES ? 1 : -1];

static const lfpae_packet no_packet = {0, 0};

/* CRC-16/CCITT-FALSE. */
static uint32_t crc16(const uint8_t *bytes, int32_t length)
{
    uint32_t crc = 0xFFFF;
    for (int32_t i = 0; i < length; i++) {
        crc ^= (uint32_t)bytes[i] << 8;
        for (int bit = 0; bit < 8; bit++)
            crc = (crc << 1 ^ (crc & 0x8000 ? 0x1021u : 0u)) & 0xFFFF;
    }
    return crc;
}

/* Writes the framing around a payload that is already in place. */
static lfpae_packet frame(uint8_t *payload, int32_t length, int32_t sequence)
{
    int32_t length_bytes = 1;
    while (length >> 7 * length_bytes)
        length_bytes++;
    uint8_t *start = payload - length_bytes - 2;
    start[0] = (uint8_t)(sequence >> 8);
    start[1] = (uint8_t)sequence;
    for (int32_t i = 0; i < length_bytes; i++)
        start[2 + i] = (uint8_t)((length >> 7 * i & 0x7F) | (i + 1 < length_bytes ? 0x80 : 0));
    const uint32_t crc = crc16(start, 2 + length_bytes + length);
    payload[length] = (uint8_t)(crc >> 8);
    payload[length + 1] = (uint8_t)crc;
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
        /* Past 2 * held the mirror shows the window before, whose end still lies there. */
        const bool swaps = to >= 2 * held && !opens_block(encoder);
        const int32_t phase = to % (2 * held);
        int32_t from = phase < held ? phase : 2 * held - 1 - phase;
        if (swaps && (from = LFPAE_WINDOW_SAMPLES - 1 - (to - 2 * held)) <= to)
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
