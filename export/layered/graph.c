/* The graph's range proof shows that no sum here leaves 32 bits, in any order, for any input. */
#include "graph.h"

#include "arithmetic.h"

/* A cosine is symmetric or antisymmetric about the window's middle. So the odd rows follow from the
 * differences of the window's halves, and the even rows from their sums, which fold again. */
enum { FOLDS = LFPAE_WINDOW_SAMPLES % 2 ? 0 : LFPAE_WINDOW_SAMPLES % 4 ? 1 : 2 };

/* Channel `c` of the rows from `row` on, `stride` apart. `weights` is (length, length). */
static void transform(lfpae_graph *graph, const int32_t *values, const int8_t *weights,
                      int32_t length, int32_t row, int32_t stride, int32_t c)
{
    for (int32_t r = 0; r < length; r++, row += stride) {
        int32_t sum = 0;
        for (int32_t n = 0; n < length; n++)
            sum += values[n] * weights[n * length + r];
        const int64_t half = INT64_C(1) << LFPAE_ROW_SHIFT >> 1;
        graph->rows[row][c] =
            (int32_t)shift_down((int64_t)sum * LFPAE_ROW_MULTIPLIER + half, LFPAE_ROW_SHIFT);
    }
}

static void transform_channel(lfpae_graph *graph, int32_t c)
{
    const int8_t *weights = lfpae_graph_dct;
    int32_t *folded = graph->folded, length = LFPAE_WINDOW_SAMPLES;
    for (int32_t n = 0; n < length; n++)
        folded[n] = graph->counts[n * LFPAE_CHANNELS + c];
    for (int32_t fold = 0; fold < FOLDS; fold++, weights += length * length) {
        length /= 2;
        for (int32_t n = 0; n < length; n++) {
            const int32_t late = folded[2 * length - 1 - n];
            graph->differences[n] = folded[n] - late;
            folded[n] += late;
        }
        transform(graph, graph->differences, weights, length, 1 << fold, 2 << fold, c);
    }
    transform(graph, folded, weights, length, 0, 1 << FOLDS, c);
}

void lfpae_run_graph(lfpae_graph *graph, bool opens_block)
{
    (void)opens_block;
    for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
        transform_channel(graph, c);
    for (lfpae_row row = first_row(); row.number < LFPAE_ROWS; next_row(&row)) {
        for (int32_t k = 0; k < row.width; k++) {
            int32_t sum = 0;
            for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
                sum += graph->rows[row.number][c] * basis_weight(&row, k, c);
            graph->sums[row.start + k] = sum;
        }
    }
#ifdef LFPAE_TRACE
    for (int32_t j = 0; j < LFPAE_COEFFICIENTS; j++)
        lfpae_trace(0, graph->sums[j]);
    for (int32_t row = 0; row < LFPAE_ROWS; row++)
        for (int32_t c = 0; c < LFPAE_CHANNELS; c++)
            lfpae_trace(0, graph->rows[row][c]);
#endif
}

int32_t lfpae_dct_weight(int32_t row, int32_t sample)
{
    const int8_t *weights = lfpae_graph_dct;
    int32_t length = LFPAE_WINDOW_SAMPLES;
    for (int32_t fold = 0; fold < FOLDS; fold++, row /= 2, weights += length * length) {
        length /= 2;
        const bool late = sample >= length;
        if (late)
            sample = 2 * length - 1 - sample;
        if (row % 2)
            return (late ? -1 : 1) * weights[sample * length + row / 2];
    }
    return weights[sample * length + row];
}
