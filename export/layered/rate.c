/* Chooses the step from the fill of a buffer that the link drains evenly. */
#include "framing.h"
#include "stages.h"

/* Bytes and step indices have 12 bits of fraction. */
enum { FRACTION_BITS = 12, ONE = 1 << FRACTION_BITS, RECIPROCAL_BITS = 48, REPAYMENT_SHIFT = 3 };
/* How full the buffer is at rest, since bursts need more room than lulls. */
enum { REST = ONE / 4 };
#define COARSEST ((int32_t)(LFPAE_EMPTY_STEP - 1) * ONE)

static int64_t drained(const lfpae_coder *coder)
{
    return wide(&coder->parameters.header->allowance) * coder->samples >> FRACTION_BITS;
}

static int64_t repaid(const lfpae_coder *coder)
{
    return smaller(coder->rate.owed, drained(coder) >> REPAYMENT_SHIFT);
}

/* The bytes that go with a payload of this length. */
static int32_t framing(const lfpae_coder *coder, int32_t length)
{
    const lfpae_rate *rate = &coder->rate;
    if (!coder->parameters.header->framed)
        return 0;
    const int32_t head = varint_bytes((uint32_t)(length + rate->side_bytes) << 2);
    return head + rate->side_bytes + rate->fixed_bytes;
}

/* The longest that fits in `room` with its framing, to within a byte. */
static int32_t payload(const lfpae_coder *coder, int64_t room)
{
    const int32_t total = (int32_t)(larger(room, 0) >> FRACTION_BITS);
    return total - framing(coder, max32(total - framing(coder, 0), 0));
}

void lfpae_find_limits(const lfpae_coder *coder, lfpae_limits *limits)
{
    const lfpae_header *h = coder->parameters.header;
    limits->least = 0;
    limits->most = limits->usual = h->cap_bytes;
    if (!wide(&h->allowance))
        return;
    const int64_t due = drained(coder) - repaid(coder), fill = coder->rate.fill;
    const int32_t room = payload(coder, due + wide(&h->capacity) - fill);
    limits->most = max32(h->cap_bytes ? min32(room, h->cap_bytes) : room, LFPAE_LEAST_CAP_BYTES);
    limits->least = clamp32(payload(coder, larger(due - fill, 0) + ONE - 1), 0, limits->most);
    limits->usual = clamp32(payload(coder, due), 1, limits->most);
}

/* A proportional-integral controller. */
void lfpae_control_rate(lfpae_coder *coder, int32_t length)
{
    const lfpae_header *h = coder->parameters.header;
    lfpae_rate *rate = &coder->rate;
    if (!wide(&h->allowance))
        return;
    const int64_t capacity = wide(&h->capacity), paid = repaid(coder);
    const int64_t total = length + framing(coder, length);
    const int64_t fill = larger(rate->fill + total * ONE + paid - drained(coder), 0);
    rate->owed -= paid;
    /* A link keeps count of what even an empty packet took beyond the buffer. */
    rate->fill = h->framed ? fill : smaller(fill, capacity);
    const int64_t share = smaller(fill, capacity) * wide(&h->per_capacity);
    const int32_t excess = (int32_t)(share >> (RECIPROCAL_BITS - FRACTION_BITS)) - REST;
    const int32_t drift =
        (int32_t)((int64_t)(abs32(excess) * coder->samples) * h->per_buffer >> 32);
    /* Where the buffer forced another step, the level follows it a little. */
    const int32_t index = coder->step_index;
    const int32_t forced = saturate32(index - rate->step, LFPAE_OCTAVE) * (ONE >> 3);
    rate->level = clamp32(rate->level + (excess > 0 ? drift : -drift) + forced, 0, COARSEST);
    const int32_t wanted = clamp32(rate->level + h->pressure * excess, 0, COARSEST);
    /* A change of step costs bits. */
    if (wanted && abs32(wanted - index * ONE) < ONE)
        rate->step = min32(index, LFPAE_EMPTY_STEP - 1);
    else
        rate->step = (wanted + ONE / 2) >> FRACTION_BITS;
}

int32_t lfpae_spare_bytes(const lfpae_coder *coder)
{
    const int64_t capacity = wide(&coder->parameters.header->capacity);
    return (int32_t)(larger(capacity - coder->rate.fill - coder->rate.owed, 0) >> FRACTION_BITS);
}
