/* A block's first packet names its stream, model and time. The others only mix those into their
 * check, so that they pass it nowhere else. */
#include "framing.h"

#include "link.h"

enum { OPENS = 1, MARKED = 2, FLAG_BITS = 2 };
enum { OPENING_BYTES = 11, PARITY_FIELD_BYTES = 2, LONGEST_HEAD = 5 + OPENING_BYTES };
#define SCRAMBLE UINT32_C(0x9E37)

void lfpae_start_link(lfpae_link *link, uint32_t boot)
{
    link->stream = boot;
#if LFPAE_MAX_PARITY_BYTES
    lfpae_start_parity(&link->parity);
#endif
}

static int32_t parity_bytes(const lfpae_header *h)
{
    return h->parity_bytes ? PARITY_FIELD_BYTES + h->parity_bytes : 0;
}

int32_t lfpae_fixed_bytes(const lfpae_header *h, bool opens_block)
{
    return parity_bytes(h) + (opens_block ? OPENING_BYTES + 4 : 2);
}

/* Writes the check of `head` and `rest` after `rest`, and gives its size. */
static int32_t put_check(const lfpae_link *link, bool opens, const uint8_t *head,
                         int32_t head_bytes, uint8_t *rest, int32_t length)
{
    uint8_t place[7];
    if (opens) {
        put_number(rest + length, lfpae_crc32(lfpae_crc32(0, head, head_bytes), rest, length), 4);
        return 4;
    }
    put_number(put_number(place, link->stream, 3), link->block, 4);
    const uint32_t crc = crc16(crc16(crc16(0xFFFF, place, 7), head, head_bytes), rest, length);
    put_number(rest + length, crc ^ (uint32_t)link->place * SCRAMBLE, 2);
    return 2;
}

lfpae_packet lfpae_frame(lfpae_link *link, const lfpae_header *h, int32_t length, bool marked)
{
    const bool opens = length && !link->place;
    const uint32_t flags = (opens ? OPENS : 0u) | (marked ? MARKED : 0u);
    uint8_t head[LONGEST_HEAD], *body = lfpae_body(link), *rest = body - parity_bytes(h);
    uint8_t *end = put_varint(head, (uint32_t)length << FLAG_BITS | flags);
    if (opens) {
        end = put_number(put_number(end, link->stream, 3), (uint32_t)h->tag, 3);
        end = put_number(put_number(end, link->block, 4), (uint32_t)h->reports, 1);
    }
    const int32_t head_bytes = (int32_t)(end - head);
#if LFPAE_MAX_PARITY_BYTES
    if (h->parity_bytes) {
        lfpae_put_parity(&link->parity, h, link->window, rest);
        const int32_t checked = length + put_check(link, opens, head, head_bytes, body, length);
        lfpae_protect(&link->parity, h, head, head_bytes, false);
        lfpae_protect(&link->parity, h, body, checked, true);
    }
#endif
    length += parity_bytes(h);
    length += put_check(link, opens, head, head_bytes, rest, length);
    while (end > head)
        *--rest = *--end;
    link->window++;
    if (++link->place == h->block_windows) {
        link->place = 0;
        link->block++;
    }
    return (lfpae_packet){rest, head_bytes + length};
}
