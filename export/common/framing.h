/* What both versions of the link packet are made of. Each writer gives the place after its bytes.
 */
#ifndef LFPAE_FRAMING_H
#define LFPAE_FRAMING_H

#include <stdint.h>

/* The low `count` bytes, highest first. */
static inline uint8_t *put_number(uint8_t *at, uint32_t value, int32_t count)
{
    while (count--)
        *at++ = (uint8_t)(value >> 8 * count);
    return at;
}

static inline int32_t varint_bytes(uint32_t value)
{
    int32_t count = 1;
    while (value >>= 7)
        count++;
    return count;
}

static inline uint8_t *put_varint(uint8_t *at, uint32_t value)
{
    for (; value > 0x7F; value >>= 7)
        *at++ = (uint8_t)(value | 0x80);
    *at++ = (uint8_t)value;
    return at;
}

/* CRC-16/CCITT-FALSE, which starts at 0xFFFF. Its polynomial has so few terms as to need no table.
 */
static inline uint32_t crc16(uint32_t crc, const uint8_t *bytes, int32_t length)
{
    for (int32_t i = 0; i < length; i++) {
        uint32_t top = crc >> 8 ^ bytes[i];
        top ^= top >> 4;
        crc = (crc << 8 ^ top << 12 ^ top << 5 ^ top) & 0xFFFF;
    }
    return crc;
}

#endif
