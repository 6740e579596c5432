#include "range_coder.h"

#define TOP (UINT32_C(1) << 24)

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
