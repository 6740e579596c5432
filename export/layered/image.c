#include "image.h"

#include "scales.h"
#include "search.h"

#define MAGIC INT32_C(0x4950464C) /* "LFPI" */
#define MOST_WORK (INT32_C(1) << 24)
#define LAST_STEP (LFPAE_EMPTY_STEP - 1)

enum { VERSION = 1, LEAST_PROBABILITY = 8, PROBABILITIES = LFPAE_TABLES * LFPAE_UNARY_LIMIT };

/* The least and the most for each of the header's words, from `tag` on. */
static const int32_t ranges[][2] = {
    {0, 0xFFFFFF}, {0, INT32_MAX}, {1, 4096}, {2, 1000}, {1, 4096}, {0, 1024}, {0, 240},
    /* reports */
    {1, 255}, {1, 1000}, {1, 32768}, {1, 32768}, {0, INT32_C(1) << 20}, {1, 4},
    {LFPAE_LEAST_CAP_BYTES, LFPAE_LONGEST_LIMIT},
    /* row_multiplier */
    {1, 2047}, {2, 31}, {1, INT32_C(1) << 28}, {1, INT32_C(1) << 24}, {0, LAST_STEP},
    {0, LAST_STEP}, {1, 15},
    /* step */
    {0, LAST_STEP}, {0, 32}, {0, LFPAE_LONGEST_LIMIT}, {0, 65536}, {0, 1}, {0, 10},
    {0, INT32_C(1) << 30},
    /* work */
    {0, INT32_C(1) << 30}, {0, MOST_WORK}, {0, MOST_WORK}, {0, MOST_WORK}, {0, MOST_WORK},
    {0, MOST_WORK}, {0, MOST_WORK}};

#define CRC_BIT(crc) ((crc) >> 1 ^ ((crc) & 1) * UINT32_C(0xEDB88320))
#define CRC_OF(n) CRC_BIT(CRC_BIT(CRC_BIT(CRC_BIT((uint32_t)(n)))))
#define CRC_FOUR(n) CRC_OF(n), CRC_OF(n + 1), CRC_OF(n + 2), CRC_OF(n + 3)

uint32_t lfpae_crc32(uint32_t crc, const uint8_t *bytes, int32_t length)
{
    static const uint32_t by_nibble[16] = {CRC_FOUR(0), CRC_FOUR(4), CRC_FOUR(8), CRC_FOUR(12)};
    crc = ~crc;
    for (int32_t i = 0; i < length; i++) {
        crc ^= bytes[i];
        crc = crc >> 4 ^ by_nibble[crc & 15];
        crc = crc >> 4 ^ by_nibble[crc & 15];
    }
    return ~crc;
}

/* A target that checks the CRC as the image arrives defines this with its kernels. */
#ifndef lfpae_is_intact
static bool lfpae_is_intact(const void *image, uint32_t bytes)
{
    return lfpae_crc32(0, image, (int32_t)bytes - 4) == ((const uint32_t *)image)[bytes / 4 - 1];
}
#endif

typedef struct {
    const uint8_t *image;
    int32_t at, end;
} cursor;

/* It points nowhere past the image, however large the header says that the arrays are. */
static const void *take(cursor *next, int32_t bytes)
{
    const uint8_t *array = &next->image[min32(next->at, next->end)];
    next->at += (bytes + 3) & ~3;
    return array;
}

/* Of the DCT's square number `leaf`. */
static int32_t leaf_length(const lfpae_dct *dct, int32_t leaf)
{
    return dct->window >> min32(leaf + 1, dct->folds);
}

/* Gives where the arrays end. */
static int32_t locate(lfpae_parameters *p, const lfpae_header *h)
{
    cursor next = {(const uint8_t *)h, sizeof *h, h->bytes};
    lfpae_component_model *model = &p->components;
    const int32_t width = LFPAE_PADDED(h->channels);
    int32_t weights = 0;
    p->header = h;
    p->channels = h->channels;
    p->width = width;
    p->dct.window = h->window;
    p->dct.folds = h->window % 2 ? 0 : h->window % 4 ? 1 : 2;
    p->dct.scale = (int32_t)((uint32_t)h->row_multiplier << (32 - h->row_shift));
    for (int32_t leaf = 0; leaf <= p->dct.folds; leaf++)
        weights += leaf_length(&p->dct, leaf) * ((leaf_length(&p->dct, leaf) + 3) & ~3);
    model->coefficients = h->coefficients;
    model->components = h->components;
    model->taps = h->taps;

    p->bands = take(&next, (int32_t)sizeof(lfpae_band) * h->bands);
    p->dct.weights = take(&next, weights);
    p->bases = take(&next, h->components * width);
    p->gains = take(&next, 2 * h->components);
    p->shrink_shifts = take(&next, h->components);
    p->means = take(&next, 4 * width);
    p->channel_gains = take(&next, 2 * width);
    p->channel_steps = take(&next, width);
    p->neighbours = take(&next, LFPAE_NEIGHBOURS * width);
    p->neighbour_weights = take(&next, LFPAE_NEIGHBOURS * width);
    p->unexplained = take(&next, 2 * h->bands * width);
    p->score_scales = take(&next, h->bands * width);
    p->plane_probabilities = take(&next, 2 * PROBABILITIES);
    model->probabilities = take(&next, 2 * PROBABILITIES);
    model->thresholds = take(&next, 2 * LFPAE_TABLES);
    model->expected_sizes = take(&next, LFPAE_TABLES);
    model->scales = take(&next, h->coefficients);
    model->context_weights = take(&next, LFPAE_SCALE_CLASSES * LFPAE_CONTEXTS);
    model->tap_targets = take(&next, 2 * h->taps);
    model->tap_sources = take(&next, 2 * h->taps);
    model->tap_weights = take(&next, 2 * h->taps);
    model->tap_boosts = take(&next, h->taps);
    return next.at;
}

void lfpae_open_image(lfpae_parameters *parameters, const lfpae_header *header)
{
    locate(parameters, header);
}

static int32_t wide_bits(const lfpae_wide *value)
{
    return value->high ? 32 + bit_length(value->high) : bit_length(value->low);
}

static bool header_is_sound(const lfpae_header *h)
{
    const int32_t *words = (const int32_t *)h + 3;
    const bool limited = h->cap_bytes || wide_bits(&h->allowance);
    for (uint32_t i = 0; i < sizeof ranges / sizeof *ranges; i++)
        if (words[i] < ranges[i][0] || words[i] > ranges[i][1])
            return false;
    /* Then a limit on bytes is under 2^28, and rate control's products fit 64 bits. */
    if (wide_bits(&h->allowance) > 41 || wide_bits(&h->capacity) > 39 || wide_bits(&h->fill) > 39 ||
        wide_bits(&h->owed) > 39 || wide_bits(&h->capacity) + wide_bits(&h->per_capacity) > 51)
        return false;
    return h->cap_bytes != 1 && !(limited ? h->bound : h->work) &&
           (wide_bits(&h->allowance) || !h->framed) && !h->parity_bytes == !h->parity_span &&
           !(h->row_multiplier >> (h->row_shift - 1));
}

static bool fits_the_build(const lfpae_header *h)
{
    const int32_t body = h->payload_bytes + 4 * ((h->reports - 1) / h->block_windows + 1);
    return h->channels <= LFPAE_MAX_CHANNELS && h->window <= LFPAE_MAX_WINDOW &&
           h->coefficients <= LFPAE_MAX_COEFFICIENTS && h->components <= LFPAE_MAX_COMPONENTS &&
           h->history <= LFPAE_MAX_HISTORY && body <= LFPAE_PAYLOAD_BYTES &&
           h->parity_bytes <= LFPAE_MAX_PARITY_BYTES && h->parity_span <= LFPAE_MAX_PARITY_SPAN &&
           h->most_isolated <= LFPAE_SLOTS && (LFPAE_BOUNDED || !h->bound);
}

static bool bands_add_up(const lfpae_parameters *p)
{
    const lfpae_header *h = p->header;
    int32_t rows = h->window, components = h->components, coefficients = h->coefficients;
    for (const lfpae_band *band = p->bands; band < p->bands + h->bands; band++) {
        if (!band->rows || band->rows > rows || !band->components || band->components > p->width)
            return false;
        rows -= band->rows;
        components -= band->components;
        coefficients -= band->rows * band->components;
    }
    return !rows && !components && !coefficients;
}

/* On any counts, no sum leaves 32 bits and no row reaches LFPAE_LARGEST_ROW. */
static bool dct_is_bounded(const lfpae_dct *dct)
{
    const int8_t *weight = dct->weights;
    for (int32_t leaf = 0; leaf <= dct->folds; leaf++) {
        const int32_t length = leaf_length(dct, leaf);
        for (int32_t row = 0; row < length; row++) {
            int32_t sum = 0;
            for (int32_t n = 0; n < ((length + 3) & ~3); n++)
                sum += abs32(*weight++) << min32(leaf + 1, dct->folds);
            if (sum > 0xFFFF || (int64_t)(sum << 15) * dct->scale >> 32 >= LFPAE_LARGEST_ROW)
                return false;
        }
    }
    return true;
}

static bool all_within(const uint16_t *values, int32_t count, int32_t least, int32_t most)
{
    while (count--)
        if (values[count] < least || values[count] > most)
            return false;
    return true;
}

static bool channels_are_sound(const lfpae_parameters *p)
{
    for (int32_t c = 0; c < p->channels; c++) {
        if (p->means[c] < -LFPAE_LARGEST_ROW || p->means[c] > LFPAE_LARGEST_ROW)
            return false;
        for (int32_t i = LFPAE_NEIGHBOURS * c; i < LFPAE_NEIGHBOURS * (c + 1); i++)
            if (p->neighbours[i] > c || (!p->neighbours[i] && p->neighbour_weights[i]))
                return false;
    }
    for (int32_t band = 0; band < p->header->bands; band++)
        if (!all_within(&p->unexplained[band * p->width], p->channels, 128, 4096))
            return false;
    return true;
}

static bool components_are_sound(const lfpae_parameters *p)
{
    const lfpae_component_model *model = &p->components;
    const int32_t count = model->coefficients, most = 65536 - LEAST_PROBABILITY;
    for (int32_t k = 0; k < model->components; k++)
        if (p->shrink_shifts[k] > 15)
            return false;
    for (int32_t tap = 0, last = 0; tap < model->taps; last = model->tap_targets[tap++]) {
        const int32_t target = model->tap_targets[tap], source = model->tap_sources[tap];
        const bool undecoded = source >= count + target && source < 2 * count;
        if (target < last || target >= count || undecoded ||
            source >= (1 + p->header->history) * count)
            return false;
    }
    return all_within(model->probabilities, PROBABILITIES, LEAST_PROBABILITY, most) &&
           all_within(p->plane_probabilities, PROBABILITIES, LEAST_PROBABILITY, most);
}

static bool are_alike(const lfpae_header *a, const lfpae_header *b)
{
    /* Clocks within 1 part in 5,000 count as the same. */
    const int32_t slack = max32(a->fs_millihertz, b->fs_millihertz) / 5000;
    return abs32(a->fs_millihertz - b->fs_millihertz) <= slack && a->channels == b->channels &&
           a->window == b->window && a->block_windows == b->block_windows &&
           a->parity_bytes == b->parity_bytes && a->parity_span == b->parity_span;
}

lfpae_verdict lfpae_check_image(const void *image, uint32_t bytes, const lfpae_header *stream)
{
    lfpae_parameters p;
    if (!image || (uintptr_t)image % 4 || bytes < sizeof(lfpae_header) + 4)
        return LFPAE_NOT_AN_IMAGE;
    const lfpae_header *h = image;
    if (h->magic != MAGIC)
        return LFPAE_NOT_AN_IMAGE;
    if (h->version != VERSION)
        return LFPAE_OTHER_VERSION;
    if (h->bytes < 0 || (uint32_t)h->bytes != bytes || bytes % 4 || !lfpae_is_intact(image, bytes))
        return LFPAE_DAMAGED;
    if (!header_is_sound(h))
        return LFPAE_OUT_OF_RANGE;
    if (stream && !are_alike(h, stream))
        return LFPAE_OTHER_STREAM;
    if (!fits_the_build(h))
        return LFPAE_TOO_LARGE;
    const bool sound = locate(&p, h) == h->bytes - 4 && bands_add_up(&p) &&
                       dct_is_bounded(&p.dct) && channels_are_sound(&p) && components_are_sound(&p);
    return sound ? LFPAE_ACCEPTED : LFPAE_OUT_OF_RANGE;
}
