#include "kernels.h"

#include "scales.h"

#define LARGEST_RESIDUAL (INT32_C(1) << 17)

/* So many channels at a time share each weight. */
enum { TILE = 4 };

/* A square of the DCT into every `stride`th row. `values` moves by `way` from sample to sample.
 * Gives the next square's weights. */
static const int8_t *weigh_tile(int32_t *rows, int32_t stride, const int32_t *values, int32_t way,
                                const int8_t *weights, int32_t length, int32_t scale)
{
    for (int32_t r = 0; r < length; r++, weights += (length + 3) & ~3) {
        int32_t sums[TILE], first = 0, second = 0, third = 0, fourth = 0;
        for (int32_t n = 0; n < length; n++) {
            const int32_t *sample = &values[n * way], weight = weights[n];
            first += sample[0] * weight;
            second += sample[1] * weight;
            third += sample[2] * weight;
            fourth += sample[3] * weight;
        }
        sums[0] = first, sums[1] = second, sums[2] = third, sums[3] = fourth;
        for (int32_t c = 0; c < TILE; c++)
            rows[r * stride * LFPAE_LANES + c] =
                (int32_t)(((int64_t)sums[c] * scale + (INT64_C(1) << 31)) >> 32);
    }
    return weights;
}

void lfpae_portable_transform(int32_t *rows, const int16_t *counts, const lfpae_dct *dct,
                              int32_t width, int32_t scratch[LFPAE_DCT_SCRATCH])
{
    for (int32_t first = 0; first < width; first += TILE) {
        const int8_t *weights = dct->weights;
        int32_t length = dct->window;
        for (int32_t n = 0; n < length; n++)
            for (int32_t c = 0; c < TILE; c++)
                scratch[TILE * n + c] = counts[n * LFPAE_LANES + first + c];
        for (int32_t fold = 0; fold < dct->folds; fold++) {
            int32_t *last = &scratch[TILE * (length - 1)];
            length /= 2;
            for (int32_t n = 0; n < length; n++) {
                for (int32_t c = 0; c < TILE; c++) {
                    const int32_t early = scratch[TILE * n + c], late = last[c - TILE * n];
                    scratch[TILE * n + c] = early + late;
                    last[c - TILE * n] = early - late;
                }
            }
            weights = weigh_tile(&rows[(LFPAE_LANES << fold) + first], 2 << fold, last, -TILE,
                                 weights, length, dct->scale);
        }
        weigh_tile(&rows[first], 1 << dct->folds, scratch, TILE, weights, length, dct->scale);
    }
}

void lfpae_portable_project(int32_t *sums, const int32_t *row, const int8_t *basis, int32_t count,
                            int32_t width)
{
    for (int32_t k = 0; k < count; k++, basis += width) {
        uint32_t sum = 0;
        for (int32_t c = 0; c < width; c += 2)
            sum += (uint32_t)(row[c] * basis[c] + row[c + 1] * basis[c + 1]);
        sums[k] = (int32_t)sum;
    }
}

void lfpae_portable_synthesise(int32_t *made, const int32_t *amounts, const int8_t *basis,
                               int32_t count, const uint16_t *gains, int32_t width)
{
    for (int32_t c = 0; c < width; c += 2) {
        uint32_t first = 64, second = 64;
        for (int32_t k = 0; k < count; k++) {
            first += (uint32_t)amounts[k] * (uint32_t)basis[k * width + c];
            second += (uint32_t)amounts[k] * (uint32_t)basis[k * width + c + 1];
        }
        made[c] = (int32_t)((uint32_t)((int32_t)first >> 7) * gains[c]) >> 6;
        made[c + 1] = (int32_t)((uint32_t)((int32_t)second >> 7) * gains[c + 1]) >> 6;
    }
}

void lfpae_portable_add_residuals(uint64_t *energies, const int32_t *row, const int32_t *made,
                                  int32_t width)
{
    for (int32_t c = 0; c < width; c++) {
        const int32_t left = saturate32(row[c] - (made[c] >> 6), LARGEST_RESIDUAL);
        energies[c] += (uint64_t)((int64_t)left * left);
    }
}

uint64_t lfpae_score(uint64_t energy, int32_t eighths)
{
    return shift_64(energy << 10, min32(eighths >> 3, 62)) * lfpae_mantissas[7 - (eighths & 7)];
}

void lfpae_portable_add_scores(uint64_t *scores, uint64_t *energies, const uint8_t *scales,
                               int32_t added, int32_t width)
{
    for (int32_t c = 0; c < width; c++) {
        scores[c] += lfpae_score(energies[c], scales[c] + added);
        energies[c] = 0;
    }
}

bool lfpae_portable_exceeds(const int32_t *row, const int32_t *made, const int32_t *steps,
                            int32_t width)
{
    for (int32_t c = 0; c < width; c++)
        if (abs32(row[c] * LFPAE_UNIT - (made ? made[c] : 0)) > steps[c])
            return true;
    return false;
}

void lfpae_portable_add_errors(uint64_t *errors, const int32_t *row, const int32_t *made,
                               int32_t width)
{
    for (int32_t c = 0; c < width; c++) {
        const int32_t left = made ? row[c] - ((made[c] + 32) >> 6) : row[c];
        errors[c] += (uint64_t)((int64_t)left * left);
    }
}

void lfpae_portable_find_flat(uint8_t *flat, const int32_t *rows, int32_t window, int32_t width)
{
    for (int32_t c = 0; c < width; c++) {
        int32_t row = 1;
        while (row < window && !rows[row * LFPAE_LANES + c])
            row++;
        flat[c] = row == window;
    }
}

void lfpae_portable_weigh_rows(int32_t *sums, const int32_t *rows, const int32_t *weights,
                               int32_t window, int32_t width)
{
    for (int32_t c = 0; c < width; c += 2) {
        uint32_t first = 0, second = 0;
        for (int32_t row = 0; row < window; row++) {
            first += (uint32_t)rows[row * LFPAE_LANES + c] * (uint32_t)weights[row];
            second += (uint32_t)rows[row * LFPAE_LANES + c + 1] * (uint32_t)weights[row];
        }
        sums[c] = (int32_t)first;
        sums[c + 1] = (int32_t)second;
    }
}

/* The widest type that may stand for any other. */
#ifdef __GNUC__
typedef uint32_t __attribute__((may_alias)) piece;
#else
typedef unsigned char piece;
#endif

void lfpae_portable_clear(void *target, uint32_t bytes)
{
    for (uint32_t i = 0; i < bytes / sizeof(piece); i++)
        ((piece *)target)[i] = 0;
}

void lfpae_portable_copy(void *target, const void *source, uint32_t bytes)
{
    for (uint32_t i = 0; i < bytes / sizeof(piece); i++)
        ((piece *)target)[i] = ((const piece *)source)[i];
}
