/* A binary range coder with 32 bits of state. */
#ifndef LFPAE_RANGE_CODER_H
#define LFPAE_RANGE_CODER_H

#include "arithmetic.h"

#include <stdbool.h>

#define LFPAE_UNARY_LIMIT 10

/* Bytes past `capacity` are counted and dropped, so a packet that is too long is still measured.
 * From `stop` bytes on, levels are not even counted. */
typedef struct {
    uint32_t low, span;
    uint8_t *bytes;
    int32_t length, capacity, stop;
} lfpae_range_coder;

void lfpae_start_packet(lfpae_range_coder *coder, uint8_t *bytes, int32_t capacity, int32_t stop);

static inline bool lfpae_has_stopped(const lfpae_range_coder *coder)
{
    return coder->length >= coder->stop;
}

/* Gives `bit` back. `probability_of_one` is in 65,536ths. */
bool lfpae_put_bit(lfpae_range_coder *coder, uint32_t probability_of_one, bool bit);

/* Writes the low `bits` of a value, under 32 of them, highest first, and gives those back. */
uint32_t lfpae_put_raw(lfpae_range_coder *coder, int32_t bits, uint32_t value);

/* For a value from 0 to 2^29 - 2, which it gives back. */
uint32_t lfpae_put_exp_golomb(lfpae_range_coder *coder, uint32_t value);

/* The size's high part in unary, escaping to Exp-Golomb; its low `shift` bits; its sign.
 * Gives the size that a decoder will read, which is the same up to 2^27. */
uint32_t lfpae_put_size(lfpae_range_coder *coder, const uint16_t *probabilities, int32_t shift,
                        uint32_t size, bool negative);

static inline void lfpae_put_level(lfpae_range_coder *coder, const uint16_t *probabilities,
                                   int32_t shift, int32_t level)
{
    if (level || shift)
        lfpae_put_size(coder, probabilities, shift, (uint32_t)abs32(level), level < 0);
    else
        lfpae_put_bit(coder, probabilities[0], false);
}

/* Gives the packet's length. */
int32_t lfpae_end_packet(lfpae_range_coder *coder);

#endif
