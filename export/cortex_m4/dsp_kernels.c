#include "kernels.h"

#ifdef LFPAE_DSP_KERNELS_H

/* Two 16-bit values, or four of 8 bits, the first lowest. */
typedef uint32_t __attribute__((may_alias)) word;

#define INLINE static inline __attribute__((always_inline))
#define INSTRUCTION(name, text)                                                                    \
    INLINE uint32_t name(uint32_t a, uint32_t b)                                                   \
    {                                                                                              \
        uint32_t result;                                                                           \
        __asm__(text : "=r"(result) : "r"(a), "r"(b));                                             \
        return result;                                                                             \
    }
#define FOUR_TIMES(step) step(0) step(1) step(2) step(3)
#define EIGHT_TIMES(step) FOUR_TIMES(step) step(4) step(5) step(6) step(7)
#define SATURATED (UINT32_C(1) << 27)

INSTRUCTION(add_pairs, "sadd16 %0, %1, %2")
INSTRUCTION(subtract_pairs, "ssub16 %0, %1, %2")
INSTRUCTION(add_pairs_saturating, "qadd16 %0, %1, %2")
INSTRUCTION(subtract_pairs_saturating, "qsub16 %0, %1, %2")
INSTRUCTION(low_halves, "pkhbt %0, %1, %2, lsl #16")
INSTRUCTION(high_halves, "pkhtb %0, %2, %1, asr #16")
INSTRUCTION(rounded_high_word, "smmulr %0, %1, %2")

/* The DCT takes four channels at a time, which are two words of a sample. */
enum { TILE = 4 };

/* Gives, in `wrapped`, a word that is not 0 if a difference left 16 bits, and one for the sums. */
static void fold(const word *samples, int32_t stride, int32_t length, word *sums, word *differences,
                 uint32_t wrapped[2])
{
    const word *late = &samples[(2 * length - 1) * stride];
    uint32_t in_sums = 0, in_differences = 0;
    for (const word *end = sums + 2 * length; sums != end; samples += stride, late -= stride) {
#define FOLD(i)                                                                                    \
    {                                                                                              \
        const uint32_t a = samples[i], b = late[i];                                                \
        const uint32_t sum = add_pairs(a, b), difference = subtract_pairs(a, b);                   \
        in_sums |= sum ^ add_pairs_saturating(a, b);                                               \
        in_differences |= difference ^ subtract_pairs_saturating(a, b);                            \
        *sums++ = sum;                                                                             \
        *differences++ = difference;                                                               \
    }
        FOLD(0) FOLD(1)
    }
    wrapped[0] = wrapped[1] | in_differences;
    wrapped[1] |= in_sums;
}

/* In place: four samples become two words for each channel, of samples 0 and 2 and of 1 and 3. That
 * is the order in which SXTB16 unpacks four weights. */
static void by_channel(word *values, int32_t length)
{
    for (const word *end = values + 2 * length; values < end; values += 8) {
        const uint32_t a = values[0], b = values[2], c = values[4], d = values[6];
        const uint32_t e = values[1], f = values[3], g = values[5], h = values[7];
        values[0] = low_halves(a, c), values[1] = low_halves(b, d);
        values[2] = high_halves(a, c), values[3] = high_halves(b, d);
        values[4] = low_halves(e, g), values[5] = low_halves(f, h);
        values[6] = high_halves(e, g), values[7] = high_halves(f, h);
    }
}

/* One row's weights times a tile. Gives the next row's. */
INLINE const int8_t *weigh_row(uint32_t sums[TILE], const word *values, const int8_t *weights,
                               int32_t padded)
{
    const int8_t *end = weights + padded;
    uint32_t even, odd, first, second;
#define CHANNEL(sum)                                                                               \
    "ldrd %[first], %[second], [%[values]], #8\n"                                                  \
    "smlad %[" sum "], %[first], %[even], %[" sum "]\n"                                            \
    "smlad %[" sum "], %[second], %[odd], %[" sum "]\n"
#define FOUR_WEIGHTS                                                                               \
    "ldr %[odd], [%[weights]], #4\n"                                                               \
    "sxtb16 %[even], %[odd]\n"                                                                     \
    "sxtb16 %[odd], %[odd], ror #8\n" CHANNEL("a") CHANNEL("b") CHANNEL("c") CHANNEL("d")
    /* An odd number of fours starts in the loop's middle. */
    __asm__("sub %[odd], %[end], %[weights]\n"
            "lsls %[odd], %[odd], #30\n"
            "bcs 2f\n"
            "1:" FOUR_WEIGHTS "2:" FOUR_WEIGHTS "cmp %[weights], %[end]\n"
            "bne 1b"
            : [a] "+&r"(sums[0]), [b] "+&r"(sums[1]), [c] "+&r"(sums[2]), [d] "+&r"(sums[3]),
              [values] "+&r"(values), [weights] "+&r"(weights), [even] "=&r"(even),
              [odd] "=&r"(odd), [first] "=&r"(first), [second] "=&r"(second)
            : [end] "r"(end)
            : "cc", "memory");
    return weights;
}

/* One of the DCT's squares, and where its rows go. */
typedef struct {
    const int8_t *weights;
    int32_t *rows;
    int32_t stride, length, scale;
} square;

enum { ALL, HIGH_PARTS, LOW_PARTS };

/* Values that leave 16 bits take two passes. The first leaves its sums in the rows. */
INLINE void weigh_square(const square *own, word *values, int pass)
{
    const int8_t *weights = own->weights;
    const int32_t padded = (own->length + 3) & ~3, stride = own->stride;
    const uint32_t scale = (uint32_t)own->scale;
    by_channel(values, own->length);
    for (int32_t *row = own->rows, left = own->length; left; left--) {
        uint32_t sums[TILE];
#define START(c) sums[c] = pass == LOW_PARTS ? (uint32_t)row[c] << 16 : 0;
#define FINISH(c)                                                                                  \
    row[c] = (int32_t)(pass == HIGH_PARTS ? sums[c] : rounded_high_word(sums[c], scale));
        FOUR_TIMES(START)
        weights = weigh_row(sums, values, weights, padded);
        FOUR_TIMES(FINISH)
        row += left > 1 ? stride : 0;
    }
}

/* What each value of a square has above its low 16 bits, taken as signed. */
static void find_high_parts(word *parts, const int16_t *counts, int32_t window, int32_t length,
                            int32_t sign)
{
    for (int32_t n = 0; n < length; n++) {
        const int16_t *early = &counts[n * LFPAE_LANES];
        const int16_t *late = &counts[(2 * length - 1 - n) * LFPAE_LANES];
        /* Folded twice, each of those is itself a sum. */
        const int16_t *outer = &counts[(window - 1 - n) * LFPAE_LANES];
        const int16_t *inner = &counts[(window - 2 * length + n) * LFPAE_LANES];
        uint32_t values[TILE];
#define ONCE(c) values[c] = (uint32_t)(early[c] + sign * late[c] + 0x8000);
#define TWICE(c) values[c] += (uint32_t)(outer[c] + sign * inner[c]);
        FOUR_TIMES(ONCE)
        if (2 * length < window) {
            FOUR_TIMES(TWICE)
        }
        *parts++ = high_halves(values[0], values[1]);
        *parts++ = high_halves(values[2], values[3]);
    }
}

/* `sign` is -1 for a fold's differences, and 1 for its sums. */
static void transform_square(const square *own, word *values, bool wrapped, word *spare,
                             const int16_t *counts, int32_t window, int32_t sign)
{
    if (!wrapped) {
        weigh_square(own, values, ALL);
        return;
    }
    find_high_parts(spare, counts, window, own->length, sign);
    weigh_square(own, spare, HIGH_PARTS);
    weigh_square(own, values, LOW_PARTS);
}

void lfpae_dsp_transform(int32_t *rows, const int16_t *counts, const lfpae_dct *dct, int32_t width,
                         int32_t scratch[LFPAE_DCT_SCRATCH])
{
    /* Each has room to be padded to four samples. What lies there meets weights of 0. */
    const int32_t window = dct->window;
    word *sums = (word *)scratch, *differences = sums + window + 8,
         *spare = differences + window + 8;
    for (int32_t c = 0; c < width; c += TILE, counts += TILE, rows += TILE) {
        square own = {dct->weights, rows, LFPAE_LANES, window, dct->scale};
        uint32_t wrapped[2] = {0, 0};
        for (int32_t i = 0; !dct->folds && i < 2 * window; i++)
            sums[i] = ((const word *)counts)[(i >> 1) * (LFPAE_LANES / 2) + (i & 1)];
        for (int32_t folds = 0; folds < dct->folds; folds++) {
            own.length /= 2;
            own.rows = rows + own.stride;
            own.stride *= 2;
            fold(folds ? sums : (const word *)counts, folds ? 2 : LFPAE_LANES / 2, own.length, sums,
                 differences, wrapped);
            transform_square(&own, differences, wrapped[0], spare, counts, window, -1);
            own.weights += own.length * ((own.length + 3) & ~3);
        }
        own.rows = rows;
        transform_square(&own, sums, wrapped[1], spare, counts, window, 1);
    }
}

/* Rows have more than 16 bits. So the rest gain mostly from shared loads and from fewer turns of
 * their loops. An empty `asm` keeps a compiler from regrouping sums until they spill. */

void lfpae_dsp_project(int32_t *sums, const int32_t *row, const int8_t *basis, int32_t count,
                       int32_t width)
{
    for (int32_t k = 0; k < count; k += 2) {
        /* A last one alone is done twice. */
        const int32_t next = k + 1 < count ? k + 1 : k;
        const int8_t *one = &basis[k * width], *other = &basis[next * width];
        uint32_t first = 0, second = 0;
        for (const int32_t *values = row; values != row + width;
             values += 8, one += 8, other += 8) {
#define PROJECT(c)                                                                                 \
    first += (uint32_t)(values[c] * one[c]);                                                       \
    second += (uint32_t)(values[c] * other[c]);                                                    \
    __asm__("" : "+r"(first), "+r"(second));
            EIGHT_TIMES(PROJECT)
        }
        sums[k] = (int32_t)first;
        sums[next] = (int32_t)second;
    }
}

#define MAKE(c) made[c] = (int32_t)((uint32_t)((int32_t)sums[c] >> 7) * gains[c]) >> 6;

/* Most rows have one or two components, whose amounts fit 16 bits: `both` has them. */
static void synthesise_two(int32_t *made, uint32_t both, const word *one, const word *other,
                           const uint16_t *gains, int32_t width)
{
    for (const int32_t *end = made + width; made != end;
         made += 8, gains += 8, one += 2, other += 2) {
        uint32_t sums[8], weights;
#define WEIGH(c, rotation)                                                                         \
    __asm__("sxtb16 %0, %1, ror #" rotation "\nsmlad %0, %0, %2, %3"                               \
            : "=&r"(sums[c])                                                                       \
            : "r"(weights), "r"(both), "r"(64));                                                   \
    MAKE(c)
#define TWO_CHANNELS(c)                                                                            \
    weights = (c % 2 ? high_halves : low_halves)(one[c / 2], other[c / 2]);                        \
    WEIGH(2 * c, "0") WEIGH(2 * c + 1, "8")
        FOUR_TIMES(TWO_CHANNELS)
    }
}

void lfpae_dsp_synthesise(int32_t *made, const int32_t *amounts, const int8_t *basis, int32_t count,
                          const uint16_t *gains, int32_t width)
{
    const int32_t first = amounts[0], second = count == 2 ? amounts[1] : 0;
    if (count <= 2 && first == (int16_t)first && second == (int16_t)second) {
        synthesise_two(made, low_halves((uint32_t)first, (uint32_t)second), (const word *)basis,
                       (const word *)&basis[(count - 1) * width], gains, width);
        return;
    }
    for (const int32_t *end = made + width; made != end; made += 4, gains += 4, basis += 4) {
        uint32_t sums[4] = {64, 64, 64, 64};
        const int8_t *weights = basis;
        for (const int32_t *amount = amounts; amount != amounts + count;
             amount++, weights += width) {
#define ADD(c) sums[c] += (uint32_t)*amount * (uint32_t)weights[c];
            FOUR_TIMES(ADD)
        }
        FOUR_TIMES(MAKE)
    }
}

INLINE void add_square(uint64_t *total, int32_t value)
{
    *total += (uint64_t)((int64_t)value * value);
}

void lfpae_dsp_add_residuals(uint64_t *energies, const int32_t *row, const int32_t *made,
                             int32_t width)
{
    uint32_t flags = 0;
    __asm__ volatile("msr APSR_nzcvq, %0" : : "r"(flags) : "cc");
    for (int32_t turns = width / 8; turns; turns--, row += 8, made += 8, energies += 8) {
#define RESIDUAL(c)                                                                                \
    {                                                                                              \
        int32_t held;                                                                              \
        __asm__ volatile("ssat %0, #18, %1" : "=r"(held) : "r"(row[c] - (made[c] >> 6)));          \
        add_square(&energies[c], held);                                                            \
    }
        EIGHT_TIMES(RESIDUAL)
    }
    /* SSAT stops one short of 2^17. Its sticky flag says whether that may have mattered. */
    __asm__ volatile("mrs %0, APSR" : "=r"(flags));
    for (int32_t c = flags & SATURATED ? -width : 0; c; c++)
        if (row[c] - (made[c] >> 6) >= 1 << 17)
            energies[c] += (1 << 18) - 1;
}

bool lfpae_dsp_exceeds(const int32_t *row, const int32_t *made, const int32_t *steps, int32_t width)
{
    /* A size is within a step if adding the step leaves it within two, without a sign. */
#define OUTSIDE(left, c)                                                                           \
    if ((uint32_t)(left) + (uint32_t)steps[c] > 2 * (uint32_t)steps[c])                            \
        return true;
#define FROM_ZERO(c) OUTSIDE(row[c] * LFPAE_UNIT, c)
#define FROM_MADE(c) OUTSIDE(row[c] * LFPAE_UNIT - made[c], c)
    const int32_t *end = row + width;
    for (; !made && row != end; row += 8, steps += 8) {
        EIGHT_TIMES(FROM_ZERO)
    }
    for (; row != end; row += 8, made += 8, steps += 8) {
        EIGHT_TIMES(FROM_MADE)
    }
    return false;
}

void lfpae_dsp_add_errors(uint64_t *errors, const int32_t *row, const int32_t *made, int32_t width)
{
#define ALL_ERROR(c) add_square(&errors[c], row[c]);
#define ERROR(c) add_square(&errors[c], row[c] - ((made[c] + 32) >> 6));
    const int32_t *end = row + width;
    for (; !made && row != end; row += 8, errors += 8) {
        EIGHT_TIMES(ALL_ERROR)
    }
    for (; row != end; row += 8, made += 8, errors += 8) {
        EIGHT_TIMES(ERROR)
    }
}

#endif
