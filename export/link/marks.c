/* What a packet says of its samples: which were blanked, and how many a last window has. Once a
 * train of pulses is named, it takes no bytes until it changes or the block ends. */
#include "link.h"

typedef struct {
    uint8_t *bytes;
    int32_t bits;
} writer;

/* Up to 24 bits. The last byte is always written, padded with zeros. */
static inline void put_bits(writer *out, uint32_t value, int32_t count)
{
    uint8_t *byte = &out->bytes[out->bits >> 3];
    const int32_t place = out->bits & 7;
    uint32_t word = value << (32 - place - count) | (place ? (uint32_t)*byte << 24 : 0);
    out->bits += count;
    for (count += place; count > 0; count -= 8, word <<= 8)
        *byte++ = (uint8_t)(word >> 24);
}

static void put_bit(writer *out, uint32_t bit)
{
    put_bits(out, bit, 1);
}

/* Exp-Golomb. */
static void put_count(writer *out, int32_t value)
{
    const int32_t bits = bit_length((uint32_t)value + 1);
    if (bits > 12)
        put_bits(out, 0, bits - 1);
    put_bits(out, (uint32_t)value + 1, bits > 12 ? bits : 2 * bits - 1);
}

/* Starts again, and says how short the window is and whether a train follows, or a list. */
static void start_marks(writer *out, int32_t missing, bool train)
{
    out->bits = 0;
    put_count(out, missing);
    put_bit(out, train);
}

#if LFPAE_BLANKING

/* A pulse is a run of samples that blank the same channels. */
typedef struct {
    int32_t start, stop;
} pulse;

static const uint32_t none[LFPAE_MASK_WORDS] = {0};

static const uint32_t *sample_of(const lfpae_mask *mask, int32_t n)
{
    return mask->bits ? &mask->bits[n * LFPAE_MASK_WORDS] : none;
}

static bool has(const uint32_t *channels, int32_t c)
{
    return channels[c >> 5] >> (c & 31) & 1;
}

static bool same(const uint32_t *a, const uint32_t *b)
{
    for (int32_t i = 0; i < LFPAE_MASK_WORDS; i++)
        if (a[i] != b[i])
            return false;
    return true;
}

static void find_any(const lfpae_mask *mask, uint32_t *channels)
{
    for (int32_t i = 0; i < LFPAE_MASK_WORDS; i++) {
        uint32_t any = 0;
        for (int32_t n = 0; mask->bits && n < mask->samples; n++)
            any |= mask->bits[n * LFPAE_MASK_WORDS + i];
        channels[i] = any;
    }
}

/* Word `i` of the mask that has all of `count` channels. */
static uint32_t all_of(int32_t count, int32_t i)
{
    const int32_t left = count - 32 * i;
    return left >= 32 ? UINT32_MAX : left > 0 ? (UINT32_C(1) << left) - 1 : 0;
}

/* With a sample on one side only, the line is level. */
static void bridge_channel(int16_t *counts, const lfpae_mask *mask, int32_t c,
                           const int16_t *before)
{
    const uint32_t *words = &mask->bits[c >> 5], bit = UINT32_C(1) << (c & 31);
    const int32_t samples = mask->samples;
    for (int32_t start = 0, stop; start < samples; start = stop + 1) {
        for (stop = start; stop < samples && words[stop * LFPAE_MASK_WORDS] & bit;)
            stop++;
        if (stop == start)
            continue;
        const int16_t *early = start ? &counts[(start - 1) * LFPAE_LANES] : before;
        const int16_t *late = stop < samples ? &counts[stop * LFPAE_LANES] : early;
        const int32_t high = late ? *late : 0, low = early ? *early : high;
        for (int32_t n = start; n < stop; n++)
            counts[n * LFPAE_LANES] =
                (int16_t)(low + (high - low) * (n - start + 1) / (stop - start + 1));
    }
}

void lfpae_bridge(lfpae_marks *marks, int16_t *counts, const lfpae_mask *mask, bool has_before)
{
    uint32_t any[LFPAE_MASK_WORDS];
    for (int32_t i = mask->channels >> 5; mask->bits && i < LFPAE_MASK_WORDS; i++)
        for (int32_t n = 0; n < mask->samples; n++)
            mask->bits[n * LFPAE_MASK_WORDS + i] &= all_of(mask->channels, i);
    find_any(mask, any);
    for (int32_t c = 0; c < mask->channels; c++)
        if (has(any, c))
            bridge_channel(&counts[c], mask, c, has_before ? &marks->last_sample[c] : 0);
    lfpae_copy(marks->last_sample, &counts[(mask->samples - 1) * LFPAE_LANES], 2 * LFPAE_LANES);
}

/* Moves `found` on from where it stops. Gives false if there are no more. */
static bool next_pulse(const lfpae_mask *mask, pulse *found)
{
    int32_t n = found->stop;
    while (n < mask->samples && same(sample_of(mask, n), none))
        n++;
    found->start = n;
    while (n < mask->samples && same(sample_of(mask, n), sample_of(mask, found->start)))
        n++;
    found->stop = n;
    return found->start < n;
}

/* The lengths of runs, left out and chosen in turn. */
static void put_channels(writer *out, const uint32_t *channels, int32_t count)
{
    bool inside = false;
    for (int32_t c = 0, start = 0; c <= count; c++) {
        if (c < count && has(channels, c) == inside)
            continue;
        put_count(out, c - start);
        start = c;
        inside = !inside;
    }
}

/* It gives up once it is past `most` bytes. */
static void put_list(writer *out, const lfpae_mask *mask, int32_t count, int32_t most)
{
    const uint32_t *channels = none;
    int32_t stop = 0, gap = 0, width = 0;
    put_count(out, count);
    for (pulse own = {0, 0}; out->bits >> 3 <= most && next_pulse(mask, &own); stop = own.stop) {
        const int32_t change = own.start - stop - gap;
        const bool repeats =
            own.stop - own.start == width && same(sample_of(mask, own.start), channels);
        put_count(out, 2 * abs32(change) - (change > 0));
        put_bit(out, repeats);
        gap = own.start - stop;
        width = own.stop - own.start;
        channels = sample_of(mask, own.start);
        if (!repeats) {
            put_count(out, width - 1);
            put_channels(out, channels, mask->channels);
        }
    }
}

static void put_train(writer *out, const lfpae_marks *train, const lfpae_mask *mask, int32_t window)
{
    start_marks(out, window - mask->samples, true);
    put_count(out, train->period - 1);
    put_count(out, train->width - 1);
    put_count(out, train->phase);
    put_channels(out, train->channels, mask->channels);
}

static bool train_gives(const lfpae_marks *train, const lfpae_mask *mask)
{
    for (int32_t n = 0, phase = train->phase; n < mask->samples; n++) {
        if (!same(sample_of(mask, n), phase < train->width ? train->channels : none))
            return false;
        phase = phase + 1 < train->period ? phase + 1 : 0;
    }
    return true;
}

/* A train that blanks every sample. */
static void make_unbroken(lfpae_marks *train)
{
    train->period = train->width = 1;
    train->phase = 0;
}

/* Names the train that gives this mask, if there is one. */
static void find_train(lfpae_marks *marks, const lfpae_mask *mask, int32_t widest)
{
    pulse first = {0, 0};
    marks->period = 0;
    if (!next_pulse(mask, &first))
        return;
    lfpae_copy(marks->channels, sample_of(mask, first.start), sizeof marks->channels);
    if (widest == mask->samples) {
        make_unbroken(marks);
    } else if (marks->onset_count == 2) {
        const int32_t period = marks->onsets[1] - marks->onsets[0];
        marks->period = period;
        marks->width = widest;
        marks->phase = (period - marks->onsets[1] % period) % period;
        if (!train_gives(marks, mask))
            marks->period = 0;
    }
}

/* Notes the last two onsets. Gives how many pulses there are, and the `widest`. */
static int32_t count_pulses(lfpae_marks *marks, const lfpae_mask *mask, int32_t *widest)
{
    int32_t count = 0;
    for (pulse own = {0, 0}; next_pulse(mask, &own); count++) {
        *widest = max32(*widest, own.stop - own.start);
        if (own.start || !marks->in_pulse) {
            marks->onsets[0] = marks->onsets[1];
            marks->onsets[1] = own.start;
            marks->onset_count = min32(marks->onset_count + 1, 2);
        }
    }
    marks->in_pulse = !same(sample_of(mask, mask->samples - 1), none);
    return count;
}

static void pass_time(lfpae_marks *marks, int32_t samples)
{
    if (marks->period)
        marks->phase = (marks->phase + samples) % marks->period;
    for (int32_t i = 2 - marks->onset_count; i < 2; i++) {
        marks->onset_count -= marks->onsets[i] <= -32768;
        marks->onsets[i] -= samples;
    }
}

int32_t lfpae_put_marks(lfpae_marks *marks, uint8_t *bytes, const lfpae_mask *mask, int32_t window,
                        bool opens_block, int32_t most)
{
    writer out = {bytes, 0};
    int32_t widest = 0;
    const int32_t count = count_pulses(marks, mask, &widest);
    const int32_t limit = most && count ? most : INT32_MAX;
    if (opens_block)
        marks->period = 0;
    if (mask->samples < window || (marks->period ? !train_gives(marks, mask) : count != 0)) {
        find_train(marks, mask, widest);
        if (marks->period) {
            put_train(&out, marks, mask, window);
        } else {
            start_marks(&out, window - mask->samples, false);
            put_list(&out, mask, count, limit);
        }
        /* Then the whole window, on the channels that have a pulse; and then on all. */
        for (int all = 0; all < 2 && (out.bits + 7) >> 3 > limit; all++) {
            make_unbroken(marks);
            find_any(mask, marks->channels);
            for (int32_t i = 0; all && i < LFPAE_MASK_WORDS; i++)
                marks->channels[i] = all_of(mask->channels, i);
            put_train(&out, marks, mask, window);
        }
    }
    pass_time(marks, mask->samples);
    return (out.bits + 7) >> 3;
}

#else

int32_t lfpae_put_marks(lfpae_marks *marks, uint8_t *bytes, const lfpae_mask *mask, int32_t window,
                        bool opens_block, int32_t most)
{
    writer out = {bytes, 0};
    (void)marks;
    (void)opens_block;
    (void)most;
    if (mask->samples < window) {
        start_marks(&out, window - mask->samples, false);
        put_count(&out, 0);
    }
    return (out.bits + 7) >> 3;
}

#endif
