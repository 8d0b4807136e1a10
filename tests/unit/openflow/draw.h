/* Seeded flows and masks for property tests. Every run draws the same. */
#ifndef TEST_OPENFLOW_DRAW_H
#define TEST_OPENFLOW_DRAW_H

#include "weft_flow.h"

uint32_t draw(uint32_t below);
/* The flow of a packet of any kind, with zero in what it lacks. */
void draw_flow(struct weft_flow *flow);
/* Adds to `mask` all or some bits of about one in `one_in` of `fields`. */
void draw_mask(uint64_t fields, uint32_t one_in, struct weft_flow *mask);

#endif
