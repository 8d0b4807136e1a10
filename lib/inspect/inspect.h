/* What the files of lib/inspect offer each other. All on the control lcore. */
#ifndef WEFT_INSPECT_PRIVATE_H
#define WEFT_INSPECT_PRIVATE_H

#include <jansson.h>

#include "pages.h"
#include "weft_inspect.h"

/* terms.c */
struct terms {
	struct weft_match match;
	uint64_t dpid;
	bool has_dpid;
};

/* Those of weft_match_add_term(), and dpid=ID, with commas or blanks between. */
int terms_read(struct terms *terms, const char *text, struct weft_error *err);
json_t *json_of_dpid(uint64_t dpid);
json_t *json_of_match(const struct weft_match *match);

/* health.c */
bool worker_is_stalled(const struct weft_control *control, unsigned int worker);
/* An array of what is amiss. */
json_t *health_problems(const struct weft_control *control);

#endif
