/* Moves a rig's rules as the engine would to another process: nothing but the image is shared. */
#include <stdlib.h>

#include "../compose/spec_text.h"
#include "rig.h"

#define TICK (100 * WEFT_MS)

struct weft_of_bytes rig_save(const struct rig *rig)
{
	size_t room = weft_rules_image_bound(rig->rules);
	uint8_t *image = malloc(room);
	ssize_t len = weft_rules_save(rig->rules, image, room);

	assert_true(len > 0);
	return (struct weft_of_bytes){image, len};
}

/* By turns a store that is younger than the rules, and one that has run for up to a month. */
static void change_process(struct rig *rig)
{
	uint64_t dice = ++rig->moves * UINT64_C(0x9e3779b97f4a7c15) + rig->sw.flow_mods;
	uint64_t uptime = rig->moves % 2 ? 0 : (dice >> 8) % 26000000 * TICK;

	weft_rules_close(rig->rules);
	weft_rules_store_destroy(rig->store);
	weft_spec_free(rig->spec);
	rig->spec = good_spec(rig->xml);
	weft_plan_make(&rig->plan, rig->spec, 1);
	weft_plan_track(&rig->plan);
	for (unsigned int i = 0; i < RIG_MODULES; i++)
		rig->slots[i] = ((dice >> 58) + i * (dice >> 50 | 1)) % WEFT_RULES_SLOTS;
	rig->clock_ahead = uptime + (dice >> 20);
	rig->store = weft_rules_store_create(rig->max_rules, SIZE_MAX);
	weft_rules_store_set_time(rig->store, rig->sw.table.now + rig->clock_ahead - uptime);
	weft_rules_store_set_time(rig->store, rig->sw.table.now + rig->clock_ahead);
}

void rig_move(struct rig *rig)
{
	const struct weft_rules_usage before = rig->usage;
	struct weft_of_bytes image = rig_save(rig);
	struct weft_rules_modules modules;
	struct weft_of_bytes again;
	struct weft_error err;

	change_process(rig);
	modules = rig_modules(rig, 0);
	rig->rules = weft_rules_load(rig->store, rig->sw.table.version, &modules, image,
				     &rig->usage, &rig_sink, rig, &err);
	if (!rig->rules)
		fail_msg("%s", err.text);
	weft_rules_set_modules(rig->rules, &modules);
	assert_true(STAILQ_EMPTY(&rig->sw.in));
	assert_int_equal(rig->usage.module_rules, before.module_rules);
	assert_int_equal(rig->usage.switch_rules, before.switch_rules);
	again = rig_save(rig);
	assert_true(again.len <= image.len);
	free((void *)again.data);
	free((void *)image.data);
}
