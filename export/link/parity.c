/* A sliding-window erasure code: each packet carries a weighted sum of the symbols before it. */
#include "link.h"

#if LFPAE_MAX_PARITY_BYTES

/* The logarithm that stands for 0, and how many others there are. */
enum { ZERO = 255, ORDER = 255 };

void lfpae_start_parity(lfpae_parity *parity)
{
    /* Of x, modulo x^8 + x^4 + x^3 + x^2 + 1. */
    for (uint32_t i = 0, power = 1; i < ORDER; i++, power = power << 1 ^ 0x11D * (power >> 7)) {
        parity->powers[i] = (uint8_t)power;
        parity->logs[power] = (uint8_t)i;
    }
    parity->powers[ORDER] = 1;
    parity->logs[0] = ZERO;
    for (uint32_t i = 0; i < sizeof parity->symbols; i++)
        parity->symbols[i] = ZERO;
}

void lfpae_put_parity(const lfpae_parity *parity, const lfpae_header *h, uint32_t window,
                      uint8_t *bytes)
{
    const int32_t size = h->parity_bytes, span = h->parity_span;
    uint32_t number = parity->count - (uint32_t)span;
    *bytes++ = (uint8_t)window;
    *bytes++ = (uint8_t)parity->count;
    for (int32_t b = 0; b < size; b++)
        bytes[b] = 0;
    for (int32_t slot = parity->slot; number != parity->count;
         slot = slot + 1 < span ? slot + 1 : 0) {
        const uint8_t *symbol = &parity->symbols[slot * size];
        const uint32_t key = ((window & 255) << 8 | (number++ & 255)) + 1;
        const uint32_t weight = key * key * UINT32_C(0x9E3779B1) >> 24;
        for (int32_t b = 0; b < size; b++) {
            const uint32_t sum = weight + symbol[b];
            if (symbol[b] != ZERO)
                bytes[b] ^= parity->powers[(sum & 255) + (sum >> 8)];
        }
    }
}

void lfpae_protect(lfpae_parity *parity, const lfpae_header *h, const uint8_t *bytes,
                   int32_t length, bool last)
{
    for (int32_t i = 0; i < length || (last && parity->filled); i++) {
        parity->symbols[parity->slot * h->parity_bytes + parity->filled] =
            parity->logs[i < length ? bytes[i] : 0];
        if (++parity->filled < h->parity_bytes)
            continue;
        parity->filled = 0;
        parity->count++;
        if (++parity->slot == h->parity_span)
            parity->slot = 0;
    }
}

#endif
