#include "range_coder.h"

#include "arithmetic.h"

#define TOP (UINT32_C(1) << 24)
#define LONGEST_PREFIX 28

static void raise_low(lfpae_range_coder *coder, uint32_t amount)
{
    coder->low += amount;
    if (coder->low >= amount || coder->length > coder->capacity)
        return;
    /* It wrapped: carry into the bytes already written. */
    for (int32_t i = coder->length - 1; i >= 0; i--)
        if (++coder->bytes[i])
            break;
}

static void shift_byte(lfpae_range_coder *coder)
{
    if (coder->length < coder->capacity)
        coder->bytes[coder->length] = (uint8_t)(coder->low >> 24);
    coder->length++;
    coder->low <<= 8;
}

lfpae_range_coder lfpae_start_packet(uint8_t *bytes, int32_t capacity)
{
    return (lfpae_range_coder){bytes, capacity, 0, 0, UINT32_MAX};
}

bool lfpae_put_bit(lfpae_range_coder *coder, uint32_t probability_of_one, bool bit)
{
    const uint32_t ones = (coder->span >> 16) * probability_of_one;
    if (bit) {
        coder->span = ones;
    } else {
        coder->span -= ones;
        raise_low(coder, ones);
    }
    for (; coder->span < TOP; coder->span <<= 8)
        shift_byte(coder);
    return bit;
}

int64_t lfpae_put_raw(lfpae_range_coder *coder, int32_t bits, int64_t value)
{
    for (int32_t i = bits - 1; i >= 0; i--)
        lfpae_put_bit(coder, UINT32_C(1) << 15, value >> i & 1);
    return value & ((INT64_C(1) << bits) - 1);
}

int64_t lfpae_put_exp_golomb(lfpae_range_coder *coder, int64_t value)
{
    int32_t bits = 0;
    while (bits < LONGEST_PREFIX && lfpae_put_raw(coder, 1, (value + 1) >> bits > 1))
        bits++;
    return (INT64_C(1) << bits | lfpae_put_raw(coder, bits, value + 1)) - 1;
}

int64_t lfpae_put_level(lfpae_range_coder *coder, const uint16_t *probabilities, int32_t shift,
                        int64_t level)
{
    const int64_t size = magnitude(level), wanted = size >> shift;
    int64_t high = 0;
    while (high < LFPAE_UNARY_LIMIT && lfpae_put_bit(coder, probabilities[high], wanted > high))
        high++;
    if (high == LFPAE_UNARY_LIMIT)
        high += lfpae_put_exp_golomb(coder, wanted - LFPAE_UNARY_LIMIT);
    const int64_t low = lfpae_put_raw(coder, shift, size);
    const int64_t sent = smaller(high << shift | low, LFPAE_LARGEST_LEVEL);
    return sent && lfpae_put_raw(coder, 1, level < 0) ? -sent : sent;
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
