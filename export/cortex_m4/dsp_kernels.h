/* Kernels for an Arm core with the DSP extension, such as a Cortex-M4, M7 or M33. kernels.h takes
 * them up by itself, unless LFPAE_PORTABLE is defined. */
#ifndef LFPAE_DSP_KERNELS_H
#define LFPAE_DSP_KERNELS_H

void lfpae_dsp_transform(int32_t *rows, const int16_t *counts, const lfpae_dct *dct, int32_t width,
                         int32_t scratch[LFPAE_DCT_SCRATCH]);
void lfpae_dsp_project(int32_t *sums, const int32_t *row, const int8_t *basis, int32_t count,
                       int32_t width);
void lfpae_dsp_synthesise(int32_t *made, const int32_t *amounts, const int8_t *basis, int32_t count,
                          const uint16_t *gains, int32_t width);
void lfpae_dsp_add_residuals(uint64_t *energies, const int32_t *row, const int32_t *made,
                             int32_t width);
bool lfpae_dsp_exceeds(const int32_t *row, const int32_t *made, const int32_t *steps,
                       int32_t width);
void lfpae_dsp_add_errors(uint64_t *errors, const int32_t *row, const int32_t *made, int32_t width);

#define lfpae_transform lfpae_dsp_transform
#define lfpae_project lfpae_dsp_project
#define lfpae_synthesise lfpae_dsp_synthesise
#define lfpae_add_residuals lfpae_dsp_add_residuals
#define lfpae_exceeds lfpae_dsp_exceeds
#define lfpae_add_errors lfpae_dsp_add_errors

#endif
