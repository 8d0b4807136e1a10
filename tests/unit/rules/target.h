/* Loads images of rules, as the target of a move does. */
#ifndef TEST_RULES_TARGET_H
#define TEST_RULES_TARGET_H

#include "../../../lib/rules/image.h"
#include "script.h"

/* The composition of image-1.hex, in which module c is reactive. */
#define SAMPLE ABC(CALL("a", "") PARALLEL("priority", B C))

/* Another process, whose switch takes whatever it is sent. */
struct target {
	struct weft_rules_store *store;
	struct weft_rules_modules modules;
	struct weft_rules_usage usage;
	struct weft_error err;
	uint8_t version;
	unsigned int sent;
};

struct target target_for(const struct rig *rig, unsigned int max_rules, size_t max_bytes);
/* From a copy of just its size, so that a read past its end is seen. */
struct weft_rules *target_load(struct target *target, struct weft_of_bytes image);
/* The switch refuses or expires rules, time passes, and at last all modules go. */
void target_use(struct target *target, struct weft_rules *rules, uint64_t *dice);
/* Puts the checksum right. */
void image_seal(uint8_t *bytes, size_t len);

#endif
