#include "range_coder.h"

#define TOP (UINT32_C(1) << 24)
#define LARGEST_LEVEL (UINT32_C(1) << 27)
#define LONGEST_PREFIX 28

static inline void raise_low(lfpae_range_coder *coder, uint32_t amount)
{
    coder->low += amount;
    if (coder->low >= amount || coder->length > coder->capacity)
        return;
    /* It wrapped: carry into the bytes already written. */
    for (int32_t i = coder->length - 1; i >= 0; i--)
        if (++coder->bytes[i])
            break;
}

static inline void shift_byte(lfpae_range_coder *coder)
{
    if (coder->length < coder->capacity)
        coder->bytes[coder->length] = (uint8_t)(coder->low >> 24);
    coder->length++;
    coder->low <<= 8;
}

void lfpae_start_packet(lfpae_range_coder *coder, uint8_t *bytes, int32_t capacity, int32_t stop)
{
    coder->low = 0;
    coder->span = UINT32_MAX;
    coder->bytes = bytes;
    coder->length = 0;
    coder->capacity = capacity;
    coder->stop = stop;
}

bool lfpae_put_bit(lfpae_range_coder *coder, uint32_t probability_of_one, bool bit)
{
    uint32_t span = (coder->span >> 16) * probability_of_one;
    if (!bit) {
        raise_low(coder, span);
        span = coder->span - span;
    }
    for (; span < TOP; span <<= 8)
        shift_byte(coder);
    coder->span = span;
    return bit;
}

uint32_t lfpae_put_raw(lfpae_range_coder *coder, int32_t bits, uint32_t value)
{
    for (int32_t i = bits - 1; i >= 0; i--)
        lfpae_put_bit(coder, UINT32_C(1) << 15, value >> i & 1);
    return value & ((UINT32_C(1) << bits) - 1);
}

uint32_t lfpae_put_exp_golomb(lfpae_range_coder *coder, uint32_t value)
{
    int32_t bits = 0;
    while (bits < LONGEST_PREFIX &&
           lfpae_put_bit(coder, UINT32_C(1) << 15, (value + 1) >> bits > 1))
        bits++;
    return (UINT32_C(1) << bits | lfpae_put_raw(coder, bits, value + 1)) - 1;
}

uint32_t lfpae_put_size(lfpae_range_coder *coder, const uint16_t *probabilities, int32_t shift,
                        uint32_t size, bool negative)
{
    const uint32_t wanted = size >> shift;
    uint32_t high = 0;
    if (lfpae_has_stopped(coder))
        return size;
    while (high < LFPAE_UNARY_LIMIT && lfpae_put_bit(coder, probabilities[high], wanted > high))
        high++;
    if (high == LFPAE_UNARY_LIMIT)
        high += lfpae_put_exp_golomb(coder, wanted - LFPAE_UNARY_LIMIT);
    const uint32_t sent = shift ? high << shift | lfpae_put_raw(coder, shift, size) : high;
    if (sent)
        lfpae_put_bit(coder, UINT32_C(1) << 15, negative);
    return sent < LARGEST_LEVEL ? sent : LARGEST_LEVEL;
}

/* One byte if a whole byte's span fits in the range, else two. */
int32_t lfpae_end_packet(lfpae_range_coder *coder)
{
    const uint32_t gap = (0u - coder->low) & (TOP - 1);
    const bool needs_two = gap + TOP > coder->span;
    raise_low(coder, needs_two ? gap & 0xFFFF : gap);
    shift_byte(coder);
    if (needs_two)
        shift_byte(coder);
    return coder->length;
}
