/* Integer operations that C leaves to the compiler for negative numbers, spelt out. */
#ifndef LFPAE_ARITHMETIC_H
#define LFPAE_ARITHMETIC_H

#include <stdint.h>

/* value / 2^bits, rounded down. Compilers make one arithmetic shift of it. */
static inline int64_t shift_down(int64_t value, int64_t bits)
{
    return value >= 0 ? value >> bits : -1 - ((-1 - value) >> bits);
}

/* The low 32 bits, in two's complement. */
static inline int32_t wrap(int64_t value)
{
    const uint32_t low = (uint32_t)value;
    return low <= INT32_MAX ? (int32_t)low : -1 - (int32_t)~low;
}

/* Of operands from 0 to 2^32 - 1, which a small processor divides in one instruction. */
static inline int64_t divide_32(int64_t value, int64_t divisor)
{
    return (uint32_t)value / (uint32_t)divisor;
}

/* value / divisor, rounded down, for a positive divisor. */
static inline int64_t divide_down(int64_t value, int64_t divisor)
{
    return value >= 0 ? value / divisor : -1 - (-1 - value) / divisor;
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

static inline int32_t bit_length(uint32_t value)
{
    int32_t bits = 0;
    for (; value; value >>= 1)
        bits++;
    return bits;
}

#endif
