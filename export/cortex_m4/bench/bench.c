/* All that `lfpae simulate` adds to an export's C. The emulator calls the encoder's own functions. */
#include "encoder.h"

lfpae_encoder bench_encoder;
