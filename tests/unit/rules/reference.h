/*
 * What a composition means, read plainly: every module is asked afresh about every packet. It has
 * no narrowing and no derived rule, and shares no code with lib/compose or lib/rules.
 */
#ifndef TEST_RULES_REFERENCE_H
#define TEST_RULES_REFERENCE_H

#include "world.h"

struct reference {
	const struct world *world;
	/* Each module's own switch, which it is asked behind; NULL to ask it at once. */
	const struct flow_table *own;
	uint64_t connected;
	/* There are rules sent ahead of traffic, which only their overrulers are asked about. */
	bool ahead;
};

/* Returns false if peers are left unresolved. */
bool reference_fate(const struct reference *reference, const struct weft_flow *packet,
		    struct fate *fate);
/* Other fates than that one are right where peers are left unresolved, or need not be asked. */
bool reference_allows(const struct reference *reference, const struct weft_flow *packet,
		      const struct fate *fate);

#endif
