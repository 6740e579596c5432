/* Integer operations, with no call to a compiler's library for 64-bit division. */
#ifndef LFPAE_ARITHMETIC_H
#define LFPAE_ARITHMETIC_H

#include <stdint.h>

/* C leaves these to the compiler. The build fails here unless it does as all the usual ones do. */
typedef char shifts_round_down[-3 >> 1 == -2 && INT64_C(-3) >> 1 == -2 ? 1 : -1];
typedef char conversions_wrap[(int32_t)UINT32_MAX == -1 ? 1 : -1];

/* For a divisor above 0 and a value that is not negative. It is slow: a step for each bit. */
static inline int64_t divide_64(int64_t value, int64_t divisor)
{
    uint64_t bits = (uint64_t)value, rest = 0;
    for (int i = 0; i < 64; i++) {
        rest = rest << 1 | bits >> 63;
        bits <<= 1;
        if (rest >= (uint64_t)divisor) {
            rest -= (uint64_t)divisor;
            bits |= 1;
        }
    }
    return (int64_t)bits;
}

/* value / divisor, rounded down. Both are under 2^32 in size, and the divisor is positive. */
static inline int64_t divide_down(int64_t value, int64_t divisor)
{
    const int64_t whole = (uint32_t)(value >= 0 ? value : -1 - value) / (uint32_t)divisor;
    return value >= 0 ? whole : -1 - whole;
}

/* By 0 to 63 bits, from 32-bit shifts: built for size, a 64-bit one calls a library. */
static inline uint64_t shift_64(uint64_t value, int32_t bits)
{
    const uint32_t high = (uint32_t)(value >> 32);
    if (bits >= 32)
        return high >> (bits - 32);
    return (uint64_t)(high >> bits) << 32 | ((uint32_t)value >> bits | high << 1 << (31 - bits));
}

static inline int64_t smaller(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t larger(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

static inline int64_t magnitude(int64_t value)
{
    return value < 0 ? -value : value;
}

static inline int64_t clamp(int64_t value, int64_t low, int64_t high)
{
    return larger(low, smaller(value, high));
}

static inline int64_t saturate(int64_t value, int64_t limit)
{
    return clamp(value, -limit, limit);
}

/* The same in 32 bits, for the loops that take the time. */
static inline int32_t min32(int32_t a, int32_t b)
{
    return a < b ? a : b;
}

static inline int32_t max32(int32_t a, int32_t b)
{
    return a > b ? a : b;
}

static inline int32_t abs32(int32_t value)
{
    return value < 0 ? -value : value;
}

static inline int32_t clamp32(int32_t value, int32_t low, int32_t high)
{
    return max32(low, min32(value, high));
}

static inline int32_t saturate32(int32_t value, int32_t limit)
{
    return clamp32(value, -limit, limit);
}

static inline int32_t bit_length(uint32_t value)
{
#ifdef LFPAE_BIT_LENGTH
    return LFPAE_BIT_LENGTH(value);
#elif defined(__GNUC__) && defined(__ARM_FEATURE_CLZ)
    return value ? 32 - __builtin_clz(value) : 0;
#else
    int32_t bits = 0;
    for (; value > 0xFF; value >>= 8)
        bits += 8;
    for (; value; value >>= 1)
        bits++;
    return bits;
#endif
}

#endif
