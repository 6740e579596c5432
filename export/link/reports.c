/* A report gives the typical channel's error since the last one and, for five channels in turn, how
 * each compared since its last turn. */
#include "framing.h"
#include "link.h"
#include "scales.h"

enum { REPORT_BYTES = 4, REPORT_CHANNELS = 5, SHARE_BITS = 5, LARGEST_LEVEL = 90 };

/* They are spread evenly. Where they are few, a block's first packet has none. */
static int32_t reports_before(const lfpae_header *h, int32_t place)
{
    const int32_t early = 4 * h->reports >= h->block_windows ? h->block_windows - 1 : 0;
    return (place * h->reports + early) / h->block_windows;
}

int32_t lfpae_report_bytes(const lfpae_header *h, int32_t place)
{
    return REPORT_BYTES * (reports_before(h, place + 1) - reports_before(h, place));
}

/* About 8 log2(value | 1). Only the leading four bits count. */
static int32_t log_of(uint64_t value)
{
    if (value >> 48)
        return 32 * LFPAE_OCTAVE + log_scale((uint32_t)(value >> 32));
    if (value >> 32)
        return 16 * LFPAE_OCTAVE + log_scale((uint32_t)(value >> 16));
    return log_scale((uint32_t)value | 1);
}

/* In eighths of an octave: 1.1 dB apart near the typical channel, and from -29 to 50 dB. */
static int32_t share_of(int32_t code)
{
    const int32_t k = code - 14, far = max32(abs32(k) - 8, 0);
    return 3 * k + (k < 0 ? -far : far) * far;
}

static uint32_t nearest_code(int32_t share)
{
    int32_t code = 0;
    while (code < 31 && 2 * share > share_of(code) + share_of(code + 1))
        code++;
    return (uint32_t)code;
}

static void end_stretch(lfpae_meter *meter, int32_t channels)
{
    int32_t logs = 0;
    for (int32_t c = 0; c < channels; c++)
        logs += log_of(meter->recent[c]);
    const int32_t mean = logs / channels - log_of((uint32_t)meter->windows);
    meter->level = clamp32((mean - 6) >> 2, 0, LARGEST_LEVEL);
    /* Levels are half an octave apart. */
    const uint64_t power = shift_64(UINT64_C(1) << 63, 63 - (meter->level >> 1));
    const uint64_t typical = power * (uint32_t)(meter->windows * (2 + (meter->level & 1)));
    for (int32_t c = 0; c < channels; c++) {
        meter->own[c] += meter->recent[c];
        meter->typical[c] += typical;
        meter->recent[c] = 0;
    }
    meter->windows = 0;
}

void lfpae_put_reports(lfpae_link *link, const lfpae_header *h, const uint64_t *errors,
                       uint8_t *bytes)
{
    lfpae_meter *meter = &link->meter;
    const int32_t channels = h->channels, end = reports_before(h, link->place + 1);
    const int32_t earlier = (int32_t)(link->block % (uint32_t)channels) * h->reports;
    for (int32_t c = 0; c < channels; c++)
        meter->recent[c] += errors[c];
    meter->windows++;
    for (int32_t n = reports_before(h, link->place); n < end; n++) {
        if (meter->windows)
            end_stretch(meter, channels);
        uint32_t word = (uint32_t)meter->level << SHARE_BITS * REPORT_CHANNELS;
        for (int32_t i = 0; i < min32(REPORT_CHANNELS, channels); i++) {
            const int32_t c = (REPORT_CHANNELS * (earlier + n) + i) % channels;
            word |= nearest_code(log_of(meter->own[c]) - log_of(meter->typical[c]))
                    << SHARE_BITS * i;
            meter->own[c] = meter->typical[c] = 0;
        }
        bytes = put_number(bytes, word, REPORT_BYTES);
    }
}
