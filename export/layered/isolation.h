/* Finds the channels that the others cannot explain, and hides them from the components. */
#ifndef LFPAE_ISOLATION_H
#define LFPAE_ISOLATION_H

#include "state.h"

/* Fills `unexplained`, which follows from the model alone. */
void lfpae_find_leverage(lfpae_coder *coder);

/* Takes `offset` from channel `c`'s first row, and from the sums. */
void lfpae_remove_offset(lfpae_graph *graph, int32_t c, int32_t offset);

/* Whether channel `c` is constant over the window. */
bool lfpae_is_flat(const lfpae_graph *graph, int32_t c);

/* Plans to isolate up to `most` channels. The sums then have their predictions in their place. */
void lfpae_isolate(lfpae_coder *coder, lfpae_graph *graph, int32_t most);

/* Plans to send channel `c` as it is, if that is cheaper than its distance from its prediction.
 * Gives about what it then costs, in eighths of a bit. */
int32_t lfpae_choose_form(lfpae_plan *plan, const lfpae_graph *graph, int32_t c,
                          int32_t step_index);

#endif
