/* A binary range coder with 32 bits of state. */
#ifndef LFPAE_RANGE_CODER_H
#define LFPAE_RANGE_CODER_H

#include <stdbool.h>
#include <stdint.h>

#define LFPAE_UNARY_LIMIT 10
#define LFPAE_LARGEST_LEVEL (INT64_C(1) << 27)

/* Bytes past `capacity` are counted and dropped, so a packet that is too long is still measured. */
typedef struct {
    uint8_t *bytes;
    int32_t capacity, length;
    uint32_t low, span;
} lfpae_range_coder;

lfpae_range_coder lfpae_start_packet(uint8_t *bytes, int32_t capacity);

/* Gives `bit` back. `probability_of_one` is in 65,536ths. */
bool lfpae_put_bit(lfpae_range_coder *coder, uint32_t probability_of_one, bool bit);

/* Writes the low `bits` of a value that is not negative, highest first, and gives those back. */
int64_t lfpae_put_raw(lfpae_range_coder *coder, int32_t bits, int64_t value);

/* For a value from 0 to 2^29 - 2, which it gives back. */
int64_t lfpae_put_exp_golomb(lfpae_range_coder *coder, int64_t value);

/* The size's high part in unary, escaping to Exp-Golomb; its low `shift` bits; its sign.
 * Gives the level that a decoder will read. */
int64_t lfpae_put_level(lfpae_range_coder *coder, const uint16_t *probabilities, int32_t shift,
                        int64_t level);

/* Gives the packet's length. */
int32_t lfpae_end_packet(lfpae_range_coder *coder);

#endif
